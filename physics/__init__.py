"""Geometry, scattering, antenna, the operator protocol and the numba operator."""
