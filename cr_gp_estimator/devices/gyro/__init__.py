"""The ST ISM330DHCX gyroscope, over I2C."""
