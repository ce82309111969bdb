"""How likely the measured power along a stretch of track is, with the true wind integrated out.

The true wind is a reference wind plus a Gaussian error. The reference is the background less a share of each
band, drawn towards a scatterometer where there is one. The mean and the covariance of log power follow by
quadrature through the law and the emulator's response. Sea state, drift and a constant for each track add
to the covariance. Wind errors move the power less as the wind rises and those do not, which separates them.
"""

from typing import NamedTuple

import numpy as np
import torch
from numpy.polynomial.hermite_e import hermegauss
from torch import Tensor

from .gaussian import Covariance, stretch_costs
from .samples import TYPICAL_VARIANCE
from .tracks import Stretches
from .unknowns import (
    ERROR_SPEEDS,
    INCIDENCES,
    NEPERS_PER_DECIBEL,
    SPEED_STEP,
    WAVE_HEIGHTS,
)

_CELLS_SHARING_ERROR = 4.0  # Neighbouring samples see much the same departure of the scatterometer.
_LARGEST_ERROR = 5.0  # m/s; a feature of the background that stands out by more is weather
_REACH = 3.0  # of ln m from the typical, as far as the response's polynomial holds
# Of log power, and far above the real noise. Without it the finest scales would outweigh all others,
# and it is there that the background's errors are least known.
_NOISE_FLOOR = 0.1


def _quadrature() -> tuple[Tensor, Tensor, Tensor]:
    """Standard errors along and across the wind, and their weights. Both sides across it give one speed."""
    (along, by_along), (across, by_across) = hermegauss(7), hermegauss(4)
    weights = np.outer(by_along, by_across[2:]).ravel()
    nodes = np.repeat(along, 2), np.tile(across[2:], len(along)), weights / weights.sum()
    return torch.from_numpy(nodes[0]), torch.from_numpy(nodes[1]), torch.from_numpy(nodes[2])


_ALONG, _ACROSS, _WEIGHTS = _quadrature()


class Fit(NamedTuple):
    cost: Tensor  # (stretches,) minus the log likelihood, but for a constant
    residual: Tensor  # (stretches, length) measured less expected log power


def fit_of(values: dict[str, Tensor], stretches: Stretches) -> Fit:
    """`values` have a row for each stretch, so that one backward pass gives the gradient of each."""
    columns, real = stretches.columns, stretches.real
    wind, size, scatterometer_cost = _reference_wind(values, columns)
    speed = (wind.square().sum(dim=-1) + 1e-6).sqrt()
    size = size * _between(values["by_speed"], ERROR_SPEEDS, speed).exp()
    variances = (2 * values["wind_error"]).exp()
    total = variances.sum(dim=-1, keepdim=True)
    error = size * total.sqrt()
    true_speed = torch.hypot(speed[..., None] + error[..., None] * _ALONG, error[..., None] * _ACROSS)
    excess = _excess(values, columns, true_speed)
    mean, linear = excess @ _WEIGHTS, excess @ (_WEIGHTS * _ALONG)
    curved = ((excess - mean[..., None] - linear[..., None] * _ALONG).square() @ _WEIGHTS + 1e-12).sqrt()

    white = (
        (2 * values["speckle"]).exp() / columns["seconds"] + columns["thermal_noise"] ** 2 + _NOISE_FLOOR**2
    )
    white = white + columns["collocated"] * (values["cell_error"].exp() * linear / error).square()
    residual = -(mean + _offset(values, columns["key_index"])) * real
    covariance = Covariance(
        wind_shares=variances / total,
        effects=torch.cat([(linear / speed)[..., None] * wind, curved[..., None]], dim=-1),
        power_variances=(2 * values["power_error"]).exp(),
        white=white.where(real, 1.0),
    )
    cost = stretch_costs(residual, covariance, stretches, (2 * values["track_error"]).exp())
    return Fit(cost + (scatterometer_cost * real).sum(dim=1), residual.detach())


def _reference_wind(values: dict[str, Tensor], columns: dict[str, Tensor]) -> tuple[Tensor, Tensor, Tensor]:
    """The expected true wind, a factor on its error, and the cost of the scatterometer's winds."""
    error = (values["band_errors"][:, None, :, None] * columns["bands"]).sum(dim=2)
    wind = (
        columns["wind"]
        - error / (1 + (error.square().sum(dim=-1, keepdim=True) / _LARGEST_ERROR**2) ** 4) ** 0.125
    )
    size, collocated = columns["error_factor"] ** values["growth"], columns["collocated"]
    departure = (columns["scatterometer"] - wind) * collocated[..., None]
    spread = values["cell_departure"].exp() * size
    # Student's t with six degrees of freedom, since a cell in rain or with the wrong ambiguity is far off.
    cost = 4 * torch.log1p(departure.square().sum(dim=-1) / (6 * spread**2)) + 2 * spread.log()
    weight = values["trust"].sigmoid() * collocated
    blended = wind + weight[..., None] * departure
    return blended, size * (1 - weight).sqrt(), cost * collocated / _CELLS_SHARING_ERROR


def _excess(values: dict[str, Tensor], columns: dict[str, Tensor], speed: Tensor) -> Tensor:
    """ln(emulated / measured power) at speeds (stretches, length, nodes), before any offset."""
    law = values["law"]
    place = (speed / SPEED_STEP).clamp(max=law.shape[1] - 1.001).flatten(1)
    below = place.detach().long()
    curve = torch.lerp(law.gather(1, below), law.gather(1, below + 1), place - below).reshape(speed.shape)
    factor = _between(values["incidence"], INCIDENCES, columns["incidence"])
    factor = factor + _between(values["waves"], WAVE_HEIGHTS, columns["wave_height"]) * columns["has_waves"]
    roughness = (curve + (factor - np.log(TYPICAL_VARIANCE))[..., None]).clamp(-_REACH, _REACH)
    *lower, excess = columns["response"][..., None].unbind(dim=2)
    for coefficient in reversed(lower):
        excess = torch.addcmul(coefficient, excess, roughness)
    return excess


def _offset(values: dict[str, Tensor], key_index: Tensor) -> Tensor:
    kinds = enumerate(("spacecraft", "antenna", "transmitter"))
    decibels = values["level"] + sum(values[kind].gather(1, key_index[..., at]) for at, kind in kinds)
    return NEPERS_PER_DECIBEL * decibels


def _between(values: Tensor, knots: np.ndarray, places: Tensor) -> Tensor:
    """Linear interpolation in each row, level beyond the knots."""
    edges = torch.from_numpy(knots)
    places = places.clamp(knots[0], knots[-1])
    below = torch.bucketize(places.detach(), edges[1:-1])
    share = (places - edges[below]) / edges.diff()[below]
    return torch.lerp(values.gather(1, below), values.gather(1, below + 1), share)
