"""Adam in the eigenbasis of the gradient's covariances: SOAP (Vyas and others, 2024).

A regression to a tenth of a percent is badly conditioned, and Adam alone stalls at several times this error.
"""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM, _MEMORY = 0.95, 0.98
_REFRESH = 20  # steps between eigendecompositions
_LARGEST_SIDE = 128  # a longer side of a weight matrix is not rotated


class Soap(torch.optim.Optimizer):
    def __init__(self, parameters: Iterable[Tensor], lr: float) -> None:
        super().__init__(parameters, {"lr": lr})

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = closure() if closure else None
        with torch.no_grad():
            for group in self.param_groups:
                for weights in (each for each in group["params"] if each.grad is not None):
                    gradient = weights.grad.reshape(len(weights) if weights.ndim else 1, -1)
                    direction = _direction(self.state[weights], gradient)
                    weights.sub_(direction.reshape_as(weights), alpha=group["lr"])
        return loss


def _direction(state: dict[str, Any], gradient: Tensor) -> Tensor:
    if not state:
        state.update(step=0, mean=torch.zeros_like(gradient), power=torch.zeros_like(gradient))
    left, right = _basis(state, "left", gradient), _basis(state, "right", gradient.T)
    state["step"] += 1
    mean = state["mean"].lerp_(gradient, 1 - _MOMENTUM) / (1 - _MOMENTUM ** state["step"])
    state["power"].lerp_(_rotate(gradient, left, right).square(), 1 - _MEMORY)
    scaled = _rotate(mean, left, right) / ((state["power"] / (1 - _MEMORY ** state["step"])).sqrt() + 1e-9)
    return _rotate(scaled, *(None if basis is None else basis.T for basis in (left, right)))


def _basis(state: dict[str, Any], side: str, gradient: Tensor) -> Tensor | None:
    """Update the covariance among the gradient's rows, and give its eigenvectors."""
    if not 1 < len(gradient) <= _LARGEST_SIDE:
        return None
    product = gradient @ gradient.T
    covariance = state.setdefault(f"{side}_covariance", product).lerp_(product, 1 - _MEMORY)
    if state["step"] % _REFRESH == 0:
        # Some accelerators have no float64.
        state[side] = torch.linalg.eigh(covariance.cpu().double()).eigenvectors.to(gradient)
    return state[side]


def _rotate(matrix: Tensor, left: Tensor | None, right: Tensor | None) -> Tensor:
    matrix = matrix if left is None else left.T @ matrix
    return matrix if right is None else matrix @ right
