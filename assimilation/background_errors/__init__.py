"""Models of B, the covariance of background errors."""
