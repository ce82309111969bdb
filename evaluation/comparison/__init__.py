"""Physics against emulator."""
