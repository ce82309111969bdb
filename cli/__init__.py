"""The ddmvar command."""
