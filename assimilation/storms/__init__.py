"""Cyclones of the background, which the analysis moves, strengthens and resizes as a whole."""
