"""IMUs: the ST ISM330DHCX over I2C, and any behind a microcontroller that prints their samples."""
