"""What is fitted to a user's data."""
