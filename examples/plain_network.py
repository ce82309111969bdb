"""An emulator that knows no physics, from training to analysis. It takes a few minutes.

python plain_network.py 'scene/cyg*.nc' scene/background.nc
"""

import sys

import torch
from torch import nn

import ddmvar


class PlainNetwork(nn.Module):
    def __init__(self, width=128):
        super().__init__()
        self.layers = nn.Sequential(
            *(nn.Linear(11 + 1 + 128, width), nn.SiLU()),
            *(nn.Linear(width, width), nn.SiLU()),
            *(nn.Linear(width, width), nn.SiLU()),
            nn.Linear(width, 17 * 11),
        )

    def forward(self, geometry, sea):
        patch = torch.log(geometry.gain * 0.01 / sea)  # near 0, as a network likes its inputs
        level = patch.mean(dim=1, keepdim=True)
        maps = self.layers(torch.cat([geometry.numbers, level, patch - level], dim=1))
        return (level.exp() * maps).view(-1, 17, 11)


if __name__ == "__main__":
    files = sys.argv[1:]
    ddmvar.generate("pairs.nc", count=30_000)
    ddmvar.train("plain.safetensors", "pairs.nc", module=PlainNetwork(), epochs=40)
    mine = {"operator": PlainNetwork(), "model": "plain.safetensors"}
    print(ddmvar.compare(*files, "comparison", **mine)["analyses"]["specular_points"])
    print(ddmvar.assimilate(*files, "analysis", workers=2, **mine).summary["audit"])
