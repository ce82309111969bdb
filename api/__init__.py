"""Ocean wind analyses from GNSS reflectometry delay-Doppler maps."""

__version__ = "0.1.0"
