"""CYGNSS Level 1 files."""
