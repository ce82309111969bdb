"""Observations other than DDMs, as terms for one cycle after another."""
