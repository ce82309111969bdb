import numpy as np
import xarray as xr

import ddmvar
from ddmvar.formats.level1.archive import Level1Archive
from ddmvar.formats.winds.source import open_winds
from ddmvar.physics.operator import PhysicsOperator
from ddmvar.physics.slope_law import KATZBERG, SlopeLaw
from ddmvar.pipeline.windows import Level1Walk, waves_for

MINUTE = np.timedelta64(1, "m")


def times(walk):
    return np.sort(np.concatenate([window.records.time for window in walk]))


def test_windows_of_any_length_give_each_record_of_the_period_once(scene):
    archive = Level1Archive.open(scene.level1)
    everything = times(Level1Walk(archive, ddmvar.Settings()))
    start, end = (everything[len(everything) * share // 4].astype("datetime64[us]") for share in (1, 3))
    settings = ddmvar.Settings(start=start, end=end)
    wanted = everything[(everything >= start) & (everything < end)]
    for minutes in (1, 7, 60):
        np.testing.assert_array_equal(times(Level1Walk(archive, settings, length=minutes * MINUTE)), wanted)
    np.testing.assert_array_equal(
        times(Level1Walk(archive, settings, length=60 * MINUTE, whole=True)), everything
    )


def test_wave_heights_are_read_only_for_a_law_that_takes_them(scene):
    background = xr.load_dataset(scene.background)
    swh = xr.full_like(background.u10, 2.5).drop_attrs().assign_attrs(units="m")
    winds, archive = open_winds(background.assign(swh=swh)), Level1Archive.open(scene.level1)
    law = SlopeLaw.from_table(*KATZBERG.tabulated(), wave_height=(np.array([0.0, 8.0]), np.array([1.0, 1.2])))
    assert waves_for(PhysicsOperator(), winds) is None
    waves = waves_for(PhysicsOperator(slope_law=law), winds)
    heights = np.concatenate(
        [each.records.geometry.wave_height for each in Level1Walk(archive, ddmvar.Settings(), waves=waves)]
    )
    assert np.isfinite(heights).mean() > 0.9
    np.testing.assert_allclose(heights[np.isfinite(heights)], 2.5, rtol=1e-5)
