"""The manual's example of a user's module."""

import runpy
from pathlib import Path

EXAMPLE = Path(__file__).parents[2] / "examples/plain_network.py"
PlainNetwork = runpy.run_path(str(EXAMPLE))["PlainNetwork"]
