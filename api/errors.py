"""The error that callers catch."""

from .physics.errors import InputError

__all__ = ["InputError"]
