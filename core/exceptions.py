"""The error for input that cannot be used. It lives here because every folder may import physics."""


class InputError(ValueError):
    """A file or setting cannot be used. The message is one line: what, why, and the remedy."""
