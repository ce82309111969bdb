"""Scores against reference winds."""
