"""The default analysis's model of a DDM, from wind and sea to its level and shape, one piece a module."""
