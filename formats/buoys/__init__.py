"""Winds of moored buoys, as NOAA's National Data Buoy Center (NDBC) gives them."""
