"""The computed reference DDMs in the shared data, as operator inputs."""

import numpy as np
import xarray as xr

from ddmvar.physics.grid import Grid
from ddmvar.physics.observations import Geometry


def reference_geometry(cases):
    same = ("sc_pos", "sc_vel", "tx_pos", "tx_vel", "sp_pos", "sp_row", "sp_col")
    return Geometry.of(
        **{name: cases[name].values for name in same},
        eirp=cases.gps_eirp.values,
        rx_gain=cases.sp_rx_gain.values,
        fresnel=cases.fresnel_coeff.values,
        prn=cases.prn_code.values,
        delay_resolution=cases.delay_resolution,
        doppler_resolution=cases.dopp_resolution,
    )


def brute_force_errors(operator, data):
    """Per case: the largest DDM error over the peak, and the Jacobian's on bins above 10 % of the peak."""
    cases = xr.load_dataset(data / "reference" / "ddm_brute_force.nc")
    geometry = reference_geometry(cases)
    power_errors, jacobian_errors = [], []
    for k in range(len(geometry)):
        case = cases.isel(case=k)
        grid = Grid(float(case.node_lat[0]), float(case.node_lon[0]), 0.125, *case.wind_speed.shape)
        linear = operator.linearise(geometry[k : k + 1], grid, case.wind_speed.values)
        power = case.power.values
        jacobian = np.zeros((17, 11, case.wind_speed.size))
        jacobian[..., linear.footprints.nodes] = np.moveaxis(linear.jacobian(), 0, -1)
        informative = power > 0.1 * power.max()
        expected = case.jacobian.values.reshape(17, 11, -1)[informative].astype(float)
        power_errors.append(np.abs(linear.power[0] - power).max() / power.max())
        jacobian_errors.append(np.linalg.norm(jacobian[informative] - expected) / np.linalg.norm(expected))
    return np.array(power_errors), np.array(jacobian_errors)
