"""The part of the ISM330DHCX's register map that the driver uses, named as ST names it."""

FIFO_CTRL3 = 0x09
FIFO_CTRL4 = 0x0A
WHO_AM_I = 0x0F
CTRL1_XL = 0x10
CTRL2_G = 0x11
CTRL3_C = 0x12
CTRL9_XL = 0x18
CTRL10_C = 0x19
FIFO_STATUS1 = 0x3A
TIMESTAMP0 = 0x40
INTERNAL_FREQ_FINE = 0x63
FIFO_DATA_OUT_TAG = 0x78

IDENTITY = 0x6B
SW_RESET = 0x01  # CTRL3_C
BDU_AND_IF_INC = 0x44  # CTRL3_C
DEVICE_CONF = 0x02  # CTRL9_XL
TIMESTAMP_EN = 0x20  # CTRL10_C
FIFO_BYPASS = 0x00  # FIFO_CTRL4
FIFO_CONTINUOUS = 0x06
TIMESTAMP_EVERY = {1: 0x40, 8: 0x80}
FIFO_OVERRUN = 0x48  # FIFO_STATUS2: now, or since it was last read

WORD_SIZE = 7
TAG_GYRO = 1
TAG_ACCELEROMETER = 2
TAG_TIMESTAMP = 4
TAG_CONFIGURATION_CHANGE = 5

TICK_S = 25e-6
TRIM_STEP = 0.0015

RATE_CODES = {12.5: 1, 26: 2, 52: 3, 104: 4, 208: 5, 416: 6, 833: 7, 1666: 8, 3332: 9, 6667: 10}
RANGE_CODES = {125: 0x2, 250: 0x0, 500: 0x4, 1000: 0x8, 2000: 0xC, 4000: 0x1}
ACCELEROMETER_RANGE_CODES = {2: 0x0, 4: 0x8, 8: 0xC, 16: 0x4}


def ticks_per_sample(rate_hz: float) -> int:
    """The rates halve down from one sample in six ticks, so that "12.5 Hz" is really 13."""
    return 6 << (10 - RATE_CODES[rate_hz])


def dps_per_count(range_dps: int) -> float:
    """Not range / 32768: full scale lies 15 % beyond the nominal range."""
    return range_dps * 35e-6


def g_per_count(range_g: int) -> float:
    return range_g * 30.5e-6
