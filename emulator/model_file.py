"""A trained emulator and its file: safetensors weights, with a card in the metadata. Nothing is unpickled.

The metadata has ddmvar_format "emulator", version 2, and `card`, a JSON object:

    width      of the Doppler network
    physics    the constants of the signal, the map and the slope model
    bandwidth  of the receiver in MHz; null for an ideal one
    grid_step  of the finest grid that it serves, in degrees
    domain     the lowest and highest value of each quantity that decides on falling back
    training   the number of pairs, the epochs and the seed
    errors     on held-out pairs: cases, fallback_share, and median, p99 and worst of ddm, tangent, jacobian

The card's tangent is along training's random changes, which are smoother than those that `compare` draws.
Version 1 has no bandwidth, and limits the wind speed in place of the slope variance. A user's own module has
the format "module", version 1, and its card adds `architecture`, the name of its class.
"""

import hashlib
import json
import math
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import safetensors.numpy
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from ..core.exceptions import InputError
from ..physics import constants
from ..physics.receiver import describe_receiver, same_receiver
from ..physics.slope_law import KATZBERG
from .kernels.perceptrons import Perceptrons
from .layout import MAX_WIDTH, TRAITS, weight_shapes

# Version 2 added the bandwidth, and limits the slope variance where version 1 limited the wind speed.
FORMAT, VERSION = "emulator", 2
OWN_FORMAT, OWN_VERSION = "module", 1  # the same card, for the weights of a user's own module
SHIPPED = Path(__file__).with_name("shipped.safetensors")
_MAX_BYTES = 2**30
_RETRAIN = "train a model with `ddmvar train`, or use the physics operator"

PHYSICS = {
    "delays": constants.DELAYS,
    "dopplers": constants.DOPPLERS,
    "wavelength": constants.WAVELENGTH,
    "chip_length": constants.CHIP_LENGTH,
    "coherent_time": constants.COHERENT_TIME,
}
# No training meets a smoother sea than Katzberg's calm. The allowance is for rounding.
LOWEST_VARIANCE = 0.999 * float(KATZBERG.variance(0)[0])


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Spread(_Strict):
    """Of a relative error over cases, as fractions."""

    median: float
    p99: float
    worst: float


class Errors(_Strict):
    """Against the physics, on pairs held out of training and on bins above 10 % of the peak."""

    cases: int
    fallback_share: float
    ddm: Spread  # this and the next two are over the cases that the emulator serves
    tangent: Spread
    jacobian: Spread


class Card(_Strict):
    """What a model was trained for, and how well it does."""

    width: Annotated[int, Field(ge=1, le=MAX_WIDTH)]  # of our architecture
    architecture: str | None = None  # the class of a user's own module; None for ours
    physics: dict[str, float]
    bandwidth: Annotated[float, Field(gt=0)] | None = None  # MHz; None for an ideal receiver
    grid_step: Annotated[float, Field(gt=0)]  # degrees
    domain: dict[str, tuple[float, float]]  # the lowest and highest value of each of TRAITS
    training: dict[str, int]
    errors: Errors | None = None

    @field_validator("domain")
    @classmethod
    def _limits_every_trait(cls, domain: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        if domain.keys() != set(TRAITS):
            raise ValueError(f"it must limit {', '.join(TRAITS)}")
        return domain


@dataclass(frozen=True, eq=False)
class Model:
    """Weights with their card. `name` is used in messages."""

    weights: dict[str, np.ndarray]  # the state of a `network.KernelNetwork` as float32, or of a user's module
    card: Card
    name: str = "the new model"
    file_hash: str = ""  # SHA-256, if it came from a file

    @classmethod
    def load(cls, path: str | Path = SHIPPED) -> Self:
        """Read a model file; the shipped one by default."""
        content = _content(Path(path))
        card = _card(content, path)
        try:
            weights = safetensors.numpy.load(content)
        except (KeyError, TypeError, safetensors.SafetensorError):  # The first two: a type that NumPy lacks.
            weights = {}
        shapes = {name: array.shape for name, array in weights.items()}
        if not weights or not (card.architecture or shapes == weight_shapes(card.width)):
            raise InputError(f"{path} is cut short, or its weights are not those of its card; copy it again")
        if not card.architecture:
            weights = {name: array.astype(np.float32) for name, array in weights.items()}
        if not all(np.isfinite(array).all() for array in weights.values()):
            raise InputError(f"{path} holds weights that are not finite; {_RETRAIN}")
        return cls(weights, card, str(path), hashlib.sha256(content).hexdigest())

    def to_bytes(self) -> bytes:
        """The content of its file."""
        own = bool(self.card.architecture)
        name, version = (OWN_FORMAT, OWN_VERSION) if own else (FORMAT, VERSION)
        header = {"ddmvar_format": name, "ddmvar_format_version": str(version)}
        card = self.card.model_dump_json(exclude=set() if own else {"architecture"})
        return safetensors.numpy.save(self.weights, header | {"card": card})

    @cached_property
    def perceptrons(self) -> Perceptrons:
        return Perceptrons.of(self.weights)

    @cached_property
    def limits(self) -> np.ndarray:
        """The lowest and the highest value of each trait, (2, traits)."""
        return np.array([self.card.domain[name] for name in TRAITS], np.float32).T.copy()

    def serves_grid(self, grid_step: float) -> bool:
        """A coarser grid only makes winds smoother; a finer one holds detail that the samples would miss."""
        return grid_step >= self.card.grid_step * (1 - 1e-6)

    def require_architecture(self, name: str | None) -> None:
        """Raise unless the weights are those of a user's class of this name, or for None of ours."""
        if (held := self.card.architecture) == name:
            return
        if held is None:
            raise InputError(
                f"{self.name} holds weights for ddmvar's own emulator, not for a {name}; leave one out"
            )
        raise InputError(
            f"{self.name} holds the weights of a {held}; in Python, give it with operator={held}()"
        )

    def require_receiver(self, bandwidth: float | None) -> None:
        """Raise unless the model was trained for this bandwidth, in MHz."""
        if not same_receiver(self.card.bandwidth, bandwidth):
            option = "" if bandwidth is None else f" --bandwidth {bandwidth:g}"
            raise InputError(
                f"{self.name} was trained for {describe_receiver(self.card.bandwidth)}, and the run has "
                f"{describe_receiver(bandwidth)}; give the same bandwidth, train a model with "
                f"`ddmvar train{option}`, or use the physics operator"
            )

    def require_fit(self, grid_step: float) -> None:
        """Raise unless the model suits this version's physics and a grid of `grid_step` degrees."""
        for setting, value in PHYSICS.items():
            trained = self.card.physics.get(setting, math.nan)
            if not math.isclose(trained, value, rel_tol=1e-9):
                raise InputError(
                    f"{self.name} was trained for {setting} = {trained:g}, but this ddmvar's physics has "
                    f"{value:g}; {_RETRAIN}"
                )
        if not self.serves_grid(grid_step):
            raise InputError(
                f"{self.name} was trained for grid steps of {self.card.grid_step:g} degrees or more, and the "
                f"run has {grid_step:g}; train a model on pairs from `ddmvar generate --grid-step "
                f"{grid_step:g}`, or use the physics operator"
            )


ModelLike = Model | str | Path | None


def as_model(model: ModelLike) -> Model:
    """A loaded model as it is, a path read, or the shipped model for None."""
    if isinstance(model, Model):
        return model
    return _shipped() if model is None else Model.load(model)


@cache
def _shipped() -> Model:
    return Model.load()


def _content(path: Path) -> bytes:
    if not path.is_file():
        raise InputError(f"{path} is not a file; give a model written by `ddmvar train`")
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path} is too large to be an emulator; give a model written by `ddmvar train`")
    return path.read_bytes()


def _from_version_1(text: str) -> str:
    """Release 0.1's card in today's terms. Its models were trained with Katzberg's law."""
    try:
        card: dict[str, Any] = json.loads(text)
        domain = card["domain"]
        domain["spans_kink"] = domain.pop("spans_storm_kink")
        for end in ("lowest", "highest"):
            low, high = domain.pop(f"{end}_speed")
            lowest, highest = KATZBERG.variance([low, high])[0]
            domain[f"{end}_variance"] = lowest if low > 0 else LOWEST_VARIANCE, highest
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return text  # Validation will name what is wrong with it.
    return json.dumps(card)


def _card(content: bytes, path: str | Path) -> Card:
    # The library gives metadata only for a path, and the bytes that were hashed should be the bytes used.
    try:
        metadata = dict(json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])["__metadata__"])
    except (ValueError, KeyError, TypeError, RecursionError):
        metadata = {}
    if (name := metadata.get("ddmvar_format")) not in (FORMAT, OWN_FORMAT):
        raise InputError(
            f"{path} is not a ddmvar emulator in safetensors format; give a model written by `ddmvar train`"
        )
    latest = VERSION if name == FORMAT else OWN_VERSION
    if (version := metadata.get("ddmvar_format_version")) not in [*map(str, range(1, latest + 1))]:
        raise InputError(
            f"{path} has version {version} of the {name} format, and this ddmvar reads up to {latest}; "
            "upgrade ddmvar"
        )
    try:
        text = metadata.get("card", "")
        card = Card.model_validate_json(_from_version_1(text) if (name, version) == (FORMAT, "1") else text)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "JSON"
        raise InputError(f"{path} has a damaged card ({place}: {first['msg']}); {_RETRAIN}") from None
    if card.errors is None:
        raise InputError(f"{path} states no measured errors; {_RETRAIN}")
    return card
