"""The observation terms of the cost function."""
