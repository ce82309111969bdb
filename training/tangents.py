"""A module's maps with their tangents, in a form that can be differentiated again to its weights."""

import torch
from torch import Tensor, nn
from torch.autograd import forward_ad

from ..emulator.contract import DdmGeometry
from ..emulator.network import KernelNetwork

_STEP = 0.02  # of the sea, at the point that changes most


def maps_and_tangents(module: nn.Module, geometry: DdmGeometry, sea: Tensor, changes: Tensor) -> Tensor:
    """(n, 1 + m, 17, 11), along m changes of the sea (n, m, SAMPLES)."""
    if type(module) is KernelNetwork:  # Its maps are linear in the echoes, so tangents cost it little.
        kernels = module.kernels(geometry)
        rates = kernels.echo_rates(sea)[:, None] * changes
        return kernels.maps(torch.cat([kernels.echoes(sea)[:, None], rates], dim=1))
    pairs = [_along(module, geometry, sea, change) for change in changes.unbind(1)]
    return torch.stack([pairs[0][0], *(tangent for _, tangent in pairs)], dim=1)


def _along(module: nn.Module, geometry: DdmGeometry, sea: Tensor, change: Tensor) -> tuple[Tensor, Tensor]:
    """In forward mode, or by central differences if some layer has none."""
    try:
        with forward_ad.dual_level():
            maps, tangent = forward_ad.unpack_dual(module(geometry, forward_ad.make_dual(sea, change)))
        if tangent is not None:
            return maps, tangent
    except (NotImplementedError, RuntimeError):
        pass
    step = _STEP / (change / sea).abs().amax(dim=1, keepdim=True).clamp(min=1e-6)
    ahead, behind = (module(geometry, sea + sign * step * change) for sign in (1, -1))
    return module(geometry, sea), (ahead - behind) / (2 * step[..., None])
