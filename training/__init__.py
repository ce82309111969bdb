"""Pairs from the physics, and the Lightning fit of the emulator to them."""
