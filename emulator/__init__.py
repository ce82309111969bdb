"""The PyTorch surrogate behind the operator protocol, and its weights file."""
