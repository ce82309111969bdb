"""Models of R, the covariance of observation errors."""
