"""The NDI Aurora electromagnetic tracker, over a serial port."""
