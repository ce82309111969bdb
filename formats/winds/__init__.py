"""Gridded model winds."""
