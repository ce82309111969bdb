import numpy as np
import pytest
from cycles import START, measuring, steady, track_records

from ddmvar import Settings
from ddmvar.assimilation.quality.bins import agreement, informative_bins
from ddmvar.assimilation.quality.reasons import Qc, count_reasons, yield_table
from ddmvar.assimilation.quality.screening import screen
from ddmvar.assimilation.tracks import Tracks, whole_tracks
from ddmvar.physics.grid import Grid
from ddmvar.pipeline.configuration import make_method

GRID = Grid.within(-3, 3, 0, 40)
WIND = steady(GRID, 8)


def test_every_test_gives_its_reason():
    records, background = track_records(0, 2 + 2.0 * np.arange(15)), WIND.copy()
    maps = measuring(GRID, WIND)(records)
    records.flagged[1], records.snr[2], records.incidence[3] = True, 2.9, 60.1
    records.geometry.sp_row[4], records.geometry.tx_vel[5] = 63.9, np.nan
    background[:, 25, 14 * 8 + 1] = np.nan  # in the footprint of the seventh, but not at its centre
    background[0, :, 124:132], background[0, :, 140:148] = 1.9, 35.1
    maps[9], maps[10], maps[11], maps[12, 8, 5] = np.nan, 0.45 * maps[10], maps[11, ::-1], np.nan
    records.snr[13], maps[14] = np.nan, -maps[14]
    method = make_method(Settings(preset="joint", operator="physics"), GRID)
    screened = screen(records, lambda wanted: maps[wanted.sample], method, background)
    assert [Qc(code).name.lower() for code in screened.qc] == [
        *(
            "assimilated",
            "quality_flags",
            "low_snr",
            "high_incidence",
            "specular_bin_off_map",
            "bad_geometry",
        ),
        *("no_background", "wind_out_of_range", "wind_out_of_range", "missing_power", "power_difference"),
        *("low_correlation", "assimilated", "low_snr", "missing_power"),
    ]
    np.testing.assert_allclose(screened.ratio, 1, rtol=1e-5)
    table = yield_table(count_reasons(screened.qc))
    assert table[1] == {"test": "low_snr", "tested": 14, "passed": 12, "yield": 12 / 14}
    assert table[-1]["passed"] == 2


def test_agreement_follows_the_papers_definitions():
    model = measuring(GRID, WIND)(track_records(0, 5))
    measured = (1.4 * model * np.random.default_rng(0).normal(1, 0.05, model.shape)).astype(np.float32)
    picked = measured > 0.1 * measured.max()
    y, h = measured[picked].astype(float), model[picked].astype(float)
    fit = agreement(measured, model, Settings(preset="paper").ddm)
    expected = [np.mean((y - h) / y), np.corrcoef(y, h)[0, 1], y @ h / (h @ h), np.mean(y / h)]
    np.testing.assert_allclose(
        np.ravel([fit.power_difference, fit.correlation, fit.gain, fit.ratio]), expected, rtol=1e-4
    )


@pytest.mark.parametrize("preset", ["paper", "default"])
def test_noise_where_the_model_is_zero_is_never_informative(preset):
    model, settings = measuring(GRID, WIND)(track_records(0, 5)), Settings(preset=preset).ddm
    measured = model.copy()
    measured[0, 0, 0] = 0.3 * model.max()
    np.testing.assert_array_equal(
        informative_bins(measured, model, settings)[0], model.ravel() > 0.1 * model.max()
    )
    assert agreement(measured, model, settings).ratio == pytest.approx([1])


@pytest.mark.parametrize("minutes", [1, 5, 20])
def test_track_scales_do_not_depend_on_where_cycles_cut(minutes):
    seconds = np.concatenate([np.arange(-700, 1500), np.arange(1530, 1600), np.arange(30, 50)])
    pair = np.repeat([101, 101, 102], [2200, 70, 20])
    time, ratio = (
        START + seconds.astype("timedelta64[s]"),
        np.random.default_rng(0).uniform(0.5, 2, len(pair)),
    )
    length = np.timedelta64(minutes, "m")

    def parts(start):
        rows = (time >= start) & (time < start + length)
        return Tracks.of(pair[rows], time[rows], np.arange(rows.sum()), ratio[rows])[0]

    whole = whole_tracks(START, length, parts)
    np.testing.assert_allclose(whole.scale, [ratio[:2200].mean(), ratio[-20:].mean()])
    assert list(whole.first) == [time[0], time[-20]]
