"""Constants of the Earth, the GPS L1 C/A signal and the CYGNSS receiver, in SI units."""

import math

LOG_PER_DECIBEL = math.log(10) / 10  # the natural logarithm of a power ratio of 1 dB

SEMI_MAJOR_AXIS = 6378137.0  # WGS84
ECCENTRICITY_SQUARED = 6.69437999014e-3
EARTH_ROTATION = 7.292115e-5  # rad/s
MEAN_EARTH_RADIUS = 6371008.8

LIGHT_SPEED = 299792458.0
WAVELENGTH = LIGHT_SPEED / 1575.42e6
CHIP_LENGTH = LIGHT_SPEED / 1.023e6
COHERENT_TIME = 1e-3

DELAYS = 17
DOPPLERS = 11
BINS = DELAYS * DOPPLERS
DELAY_RESOLUTION = 0.25517267  # chips; files carry their own value
DOPPLER_RESOLUTION = 500.0  # Hz; files carry their own value

STARBOARD = 2
PORT = 3
