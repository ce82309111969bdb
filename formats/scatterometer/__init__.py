"""Scatterometer files."""
