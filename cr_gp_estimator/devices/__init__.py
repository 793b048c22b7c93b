"""Drivers for the NDI Aurora and the ISM330DHCX, and emulators of both. No ROS."""
