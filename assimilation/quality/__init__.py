"""Which observations are used."""
