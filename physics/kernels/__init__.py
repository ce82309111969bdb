"""The compiled radar equation."""
