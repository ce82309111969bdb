"""How output files say which forward operator made them."""

import re

import numpy as np

from ..assimilation.quality.screening import BY_EMULATOR, BY_PHYSICS, NOT_MODELLED
from ..physics.protocol import DdmOperator

_OURS = {NOT_MODELLED: "none", BY_PHYSICS: "physics", BY_EMULATOR: "emulator"}
_ANOTHER = len(_OURS)


def operator_names(operator: DdmOperator) -> dict[int, str]:
    """The meaning of each code in the variable `operator`. CF allows no spaces within one."""
    if operator.name in _OURS.values():
        return _OURS
    return _OURS | {_ANOTHER: re.sub(r"[^A-Za-z0-9_.+@-]+", "_", operator.name)}


def operator_codes(operator: DdmOperator, served: np.ndarray) -> np.ndarray:
    """From `Screened.served`, which only tells emulated DDMs from the rest."""
    if operator.name in _OURS.values():
        return served
    return np.where(served == NOT_MODELLED, NOT_MODELLED, _ANOTHER).astype(np.int8)


def operator_attributes(operator: DdmOperator) -> dict[str, str]:
    """Its name, how it takes derivatives, and the hashes of its model and whatever else it was built from."""
    hashes = {"model_hash": getattr(operator, "model_hash", "none")} | operator.provenance
    return {"operator": operator.name, "derivatives": getattr(operator, "derivatives", "compiled")} | {
        key.replace("_hash", "_sha256"): each for key, each in hashes.items()
    }
