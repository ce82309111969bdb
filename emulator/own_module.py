"""A user's own module as the emulator: checked against the contract, with its weights and its domain."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import nn

from ..core.exceptions import InputError
from ..physics.antenna import AntennaPatterns
from ..physics.constants import DELAYS, DOPPLERS
from ..physics.footprints import Footprints
from ..physics.frames import local_frames
from . import trial
from .autograd import AutogradOperator
from .contract import DdmGeometry, floating_like
from .kernels.samples import Samples
from .model_file import Model, ModelLike, as_model
from .module import DdmEmulator
from .torch_state import recording, weights_of

_TRIED = 24  # DDMs
_APART = 1e-3  # of the largest value; more than rounding in float32


class ModuleOperator(AutogradOperator):
    """A frozen copy of a module that keeps the contract. DDMs outside its domain go to the physics.

    `model` is the file that `ddmvar.train` wrote for it, and gives its weights, domain and stated error.
    Without one it keeps its own weights, takes the shipped model's domain, and is scored on made-up DDMs.
    """

    def __init__(
        self,
        module: nn.Module,
        model: ModelLike = None,
        antenna: AntennaPatterns | None = None,
        **options: Any,
    ) -> None:
        self._given, self._name, self._has_card = module, type(module).__name__, model is not None
        super().__init__(model, antenna, **options)
        del self._given
        require_contract(self.module, self.like)
        step = max(self.model.card.grid_step, 0.125)
        found = trial.responses(self._name, self, step)
        self.own_hash = trial.fingerprint(self.module, weights_of(self.module), found)
        self._error = super().stated_error if self._has_card else trial.error_of(self, self.physics, step)

    def _suited(self, model: ModelLike) -> Model:
        loaded = as_model(model)
        if self._has_card:
            loaded.require_architecture(self._name)
            loaded.require_receiver(self.physics.bandwidth)
            return loaded
        domain = loaded.card.domain | {"disc_radius": (0.0, np.inf)}
        card = loaded.card.model_copy(update={"domain": domain, "grid_step": 1e-3, "errors": None})
        return replace(loaded, weights={}, card=card, name=f"your {self._name}", file_hash="none")

    def _module(self) -> nn.Module:
        with trial.blaming(self._name):
            module = copy.deepcopy(self._given)
        if self._has_card:
            shapes = {name: array.shape for name, array in weights_of(module).items()}
            if shapes != {name: array.shape for name, array in self.model.weights.items()}:
                raise InputError(
                    f"the weights in {self.model.name} do not fit your {self._name}; build it with the "
                    "sizes that it was trained with"
                )
            weights = {name: torch.tensor(array) for name, array in self.model.weights.items()}
            module.load_state_dict(weights, strict=False)
        return module.eval().requires_grad_(False)

    @property
    def stated_error(self) -> float:
        return self._error

    @property
    def provenance(self) -> dict[str, str]:
        return super().provenance | {"own_operator_hash": self.own_hash}


def require_contract(module: nn.Module, like: torch.Tensor | None = None) -> None:
    """Raise one InputError if a module in evaluation mode does not keep the contract."""
    name, like = type(module).__name__, floating_like(module) if like is None else like
    if isinstance(module, DdmEmulator):
        raise InputError("a DdmEmulator is for your own PyTorch code; in a run, use derivatives='autograd'")
    geometry, grid, _ = trial.made_up(0.125)
    frames = local_frames(geometry[:_TRIED])
    with recording(), trial.blaming(name):
        inputs = DdmGeometry.of(Samples.of(frames, Footprints.of(frames, grid), None)).like(like)
        sea = like.new_tensor(np.geomspace(0.002, 0.03, _TRIED)[:, None] * np.ones(inputs.gain.shape))
        maps = module(inputs, sea.requires_grad_())
        if not isinstance(maps, torch.Tensor) or maps.shape != (_TRIED, DELAYS, DOPPLERS):
            gave = f"the shape {tuple(maps.shape)}" if torch.is_tensor(maps) else f"a {type(maps).__name__}"
            raise InputError(
                f"your {name} gave {gave} for {_TRIED} DDMs; it should give a tensor of the shape "
                f"({_TRIED}, {DELAYS}, {DOPPLERS})"
            )
        if not maps.isfinite().all():
            raise InputError(f"your {name} gave NaN or infinite maps for sound DDMs; check its weights")
        gradient = maps.requires_grad and torch.autograd.grad(maps.square().sum(), sea, allow_unused=True)[0]
        if not torch.is_tensor(gradient) or (not gradient.any() and maps.any()):
            raise InputError(
                f"the maps of your {name} have no gradient to the sea; compute them from it in PyTorch, "
                "without detach, no_grad or NumPy"
            )
        if not gradient.isfinite().all():
            raise InputError(f"your {name} has a NaN or infinite gradient to the sea")
        half = module(DdmGeometry(*(each[_TRIED // 2 :] for each in inputs)), sea[_TRIED // 2 :])
        if (half - maps[_TRIED // 2 :]).abs().max() > _APART * maps.abs().max():
            raise InputError(
                f"a map of your {name} changes with the other DDMs in its batch, or at random; each should "
                "depend on its own geometry and sea alone"
            )
