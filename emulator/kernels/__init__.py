"""The compiled steps around the networks."""
