"""The device emulators' process."""
