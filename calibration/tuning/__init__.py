"""Sweeps of weights and error models."""
