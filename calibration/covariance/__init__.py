"""The coefficients of the empirical DDM error model."""
