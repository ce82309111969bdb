"""Level 1 as subsetters, xarray and the product versions leave it."""

import gzip

import numpy as np
import pytest
import xarray as xr
from granules import SECOND, assert_same, columns, granule, read_all, saved

from ddmvar.core.exceptions import InputError
from ddmvar.formats.level1.archive import Level1Archive
from ddmvar.formats.level1.decoding import watts_per_square_metre
from ddmvar.physics import geodesy

SP_POS = ["sp_pos_x", "sp_pos_y", "sp_pos_z"]


@pytest.fixture(scope="module")
def whole():
    return read_all(granule())


def widened(stored):
    """DAP2 has no signed bytes, and prefixes the global attributes."""
    for name in stored.variables:
        if stored[name].dtype == np.int8 and name != "ddm":
            stored[name] = stored[name].astype(np.int16)
    stored.attrs = {f"NC_GLOBAL.{key}": value for key, value in stored.attrs.items()}
    return stored


def without_fill_attributes(stored):
    for variable in stored.variables.values():
        variable.attrs.pop("_FillValue", None)
    return stored


def masked(stored):
    """`where` turns everything into floats, and spreads scalars and samples over the channels."""
    decoded = xr.decode_cf(stored)
    return decoded.where(decoded.prn_code > 0)


FORMS = {
    "plain": lambda stored: stored,
    "widened": widened,
    "no fill attributes": without_fill_attributes,
    "decoded": xr.decode_cf,
    "masked": masked,
    "transposed": lambda stored: stored.transpose("doppler", "ddm", "delay", "sample"),
    "reversed": lambda stored: stored.isel(sample=slice(None, None, -1)),
    "renamed dimensions": lambda stored: stored.rename(sample="obs", ddm="channel"),
    "joined to itself": lambda stored: xr.concat([stored, stored], "sample", data_vars="all"),
    "spacecraft by its id": lambda stored: stored.drop_vars("spacecraft_num"),
    "spacecraft by its platform": lambda stored: stored.drop_vars(["spacecraft_num", "spacecraft_id"]),
    "no antenna": lambda stored: stored.drop_vars("ddm_ant"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_reshaped_granule_reads_the_same_as_a_file_and_as_a_dataset(form, whole, tmp_path):
    dataset = FORMS[form](granule())
    assert_same(read_all(dataset), whole, time=1e-6)
    assert_same(read_all(saved(dataset, tmp_path / "subset.nc")), whole, time=1e-6)


def test_classic_netcdf_and_gzip(whole, tmp_path):
    classic = saved(granule(), tmp_path / "classic.nc", format="NETCDF3_CLASSIC")
    (tmp_path / "packed.nc.gz").write_bytes(gzip.compress(classic.read_bytes(), 1))
    assert_same(read_all(classic), whole)
    assert_same(read_all(tmp_path / "packed.nc.gz"), whole)


def test_a_single_channel_or_sample_has_lost_its_dimension(whole):
    records, power = whole
    for selection, rows in (({"ddm": 1}, records.channel == 1), ({"sample": 60}, records.sample == 60)):
        assert_same(read_all(granule().isel(selection)), (records[rows], power[rows]))


def test_packed_values_and_signed_longitudes(whole, tmp_path):
    decoded = xr.decode_cf(granule())
    decoded["sp_lon"] = decoded.sp_lon.astype(float) - 360
    decoded.sp_rx_gain.encoding = {"dtype": "i2", "scale_factor": 0.001, "add_offset": 5.0, "_FillValue": -1}
    assert_same(read_all(saved(decoded, tmp_path / "packed.nc")), whole, rx_gain=1e-3, time=1e-6)


@pytest.mark.parametrize(
    ("dropped", "tolerances"),
    [
        (["sp_lat", "sp_lon", "sp_inc_angle"], {}),
        (SP_POS, {"sp_pos": 2}),
        ([*SP_POS, "sp_lat", "sp_lon", "sp_alt", "sp_inc_angle"], {"sp_pos": 2}),
        (["ddm_snr"], {"snr": 1e-4}),
        (["sc_roll", "sc_pitch", "sc_yaw"], {"attitude": np.radians(0.11)}),
    ],
)
def test_dropped_variables_are_derived(dropped, tolerances, whole):
    angles = {"latitude": 1e-4, "longitude": 1e-4, "incidence": 1e-3}
    assert_same(read_all(granule().drop_vars(dropped)), whole, **angles, **tolerances)


def test_the_tabulated_eirp_serves_version_2_only(whole):
    stored = granule()
    stored["gps_tx_power_db_w"] = 10 * np.log10(stored.gps_eirp.where(stored.gps_eirp > 0)) - 13
    stored["gps_ant_gain_db_i"] = xr.full_like(stored.gps_tx_power_db_w, 13)
    stored = stored.drop_vars("gps_eirp")
    assert_same(read_all(stored), whole, eirp=0.01)
    with pytest.raises(InputError, match="lacks gps_eirp"):
        read_all(stored.assign_attrs(l1_algorithm_version="3.0"))


def test_every_missing_variable_is_named():
    stored = granule().drop_vars(["tx_vel_y", "fresnel_coeff", "power_analog", "quality_flags"])
    with pytest.raises(
        InputError, match=r"lacks tx_vel_y, fresnel_coeff, power_analog, quality_flags; .* down"
    ):
        Level1Archive.open(stored)


def test_geometry_needs_no_measurements(whole):
    archive = Level1Archive.open(
        granule().drop_vars(["power_analog", "quality_flags", "ddm_snr"]), geometry_only=True
    )
    records = archive.read(archive.start, archive.end + SECOND)
    np.testing.assert_array_equal(records.geometry.sp_pos, whole[0].geometry.sp_pos)
    assert records.flagged.all() and np.isnan(records.snr).all()


def test_assumptions_are_said_aloud(whole, caplog):
    read_all(granule())
    assert not caplog.text
    assert_same(read_all(granule().drop_vars("delay_resolution")), whole, delay_resolution=1e-7)
    assert "delay_resolution is missing, so the flight receiver's 0.25517267 is used" in caplog.text
    read_all(granule().drop_attrs(deep=False))
    assert "version is not stated" in caplog.text


@pytest.mark.parametrize(
    ("variable", "column"),
    [
        ("sc_pos_y", "sc_pos"),
        ("tx_vel_z", "tx_vel"),
        ("sc_roll", "attitude"),
        ("sp_lat", "latitude"),
        ("gps_eirp", "eirp"),
        ("ddm_snr", "snr"),
        ("brcs_ddm_sp_bin_delay_row", "sp_row"),
    ],
)
@pytest.mark.parametrize("declared", [True, False])
def test_fill_becomes_nan(variable, column, declared):
    stored = granule()
    stored[variable][60] = stored[variable].attrs["_FillValue"]
    records, _ = read_all(stored if declared else without_fill_attributes(stored))
    missing = np.isnan(columns(records)[column]).reshape(len(records), -1).any(axis=1)
    assert missing.any()
    np.testing.assert_array_equal(missing, records.sample == 60)


def test_a_position_may_equal_the_fill_of_other_variables():
    stored = granule()
    stored.tx_pos_z[60] = -9999
    records, _ = read_all(stored)
    assert set(records.geometry.tx_pos[records.sample == 60, 2]) == {-9999}


def test_fill_in_maps_times_and_prns():
    stored = granule()
    stored.power_analog[60, :, 3, 4] = [-9999, np.inf, 9.96921e36, np.nan]
    stored.ddm_timestamp_utc[[0, 61, 62]] = [-9999, np.nan, 9.96921e36]
    stored.prn_code[63] = -99
    records, power = read_all(stored)
    assert not {0, 61, 62, 63} & set(records.sample) and 64 in records.sample
    np.testing.assert_array_equal(np.isnan(power).sum(axis=(1, 2)), records.sample == 60)


def test_idle_channels_are_left_out_and_a_bin_off_the_map_is_kept_for_qc():
    stored = granule()
    stored.brcs_ddm_sp_bin_delay_row[60] = 63.5
    records, _ = read_all(stored)
    assert len(records) == (stored.prn_code > 0).sum() < stored.prn_code.size
    assert set(records.geometry.sp_row[records.sample == 60]) == {63.5}


def flagged(word, value, **attributes):
    stored = granule()
    stored.quality_flags[:] = 0
    stored[word] = (("sample", "ddm"), np.full(stored.prn_code.shape, value, np.int32), attributes)
    (answer,) = set(read_all(stored)[0].flagged)
    return answer


def test_flags_go_by_their_own_meanings():
    assert not flagged("quality_flags", 0)
    assert all(flagged("quality_flags", value) for value in (1, 1 << 12, 1 << 30, -(1 << 31), -9999))
    moved = {"flag_meanings": "sp_over_ocean sp_in_sidelobe", "flag_masks": "1, 2"}
    for word in ("quality_flags", "quality_flags_2"):
        assert not flagged(word, 1, **moved)
        assert flagged(word, 2, **moved)
    assert [flagged("quality_flags_2", value) for value in (1, 2, 1 << 12, -9999)] == [1, 0, 0, 1]


def with_pedestal(stored):
    stored["noise_correction"] = xr.full_like(stored.ddm_noise_floor, 0.7)
    stored["ddm_noise_floor_corrected"] = 0.7 * stored.ddm_noise_floor
    stored.power_analog.values += (0.3 * stored.ddm_noise_floor / stored.inst_gain).values[..., None, None]
    return stored.assign_attrs(l1_algorithm_version="3.1", l1_data_version="3.2")


def as_brcs(stored, records):
    factor = np.ones(stored.prn_code.shape)
    factor[records.sample, records.channel] = watts_per_square_metre(records.geometry)
    stored["brcs"] = (stored.power_analog / factor[..., None, None]).astype(np.float32)
    return stored.drop_vars("power_analog")


def test_the_pedestal_is_removed_and_brcs_converted(whole):
    for stored in (
        with_pedestal(granule()),
        with_pedestal(granule()).drop_vars("ddm_noise_floor_corrected"),
        as_brcs(granule(), whole[0]),
        as_brcs(with_pedestal(granule()), whole[0]),
    ):
        assert_same(read_all(stored), whole, power=1e-6 * whole[1].max())


def test_a_pedestal_that_cannot_be_known_is_refused(tmp_path):
    stored = with_pedestal(granule()).drop_vars(["ddm_noise_floor_corrected", "noise_correction"])
    named = saved(stored.drop_attrs(deep=False), tmp_path / "cyg03.ddmi.l1.power-brcs.a31.d32.nc4")
    for source in (stored, named):
        with pytest.raises(InputError, match="lacks ddm_noise_floor_corrected"):
            Level1Archive.open(source)


@pytest.mark.parametrize(
    ("units", "scale"),
    [
        ("seconds since 2021-01-21 01:00:00.499261765", 1),
        ("seconds since 2021-01-21T01:00:00.499261765Z", 1),
        ("milliseconds since 2021-1-21 03:00:00.499261765 +02:00", 1000),
    ],
)
def test_the_epoch_keeps_its_nine_decimals(units, scale):
    stored = granule()
    stored["ddm_timestamp_utc"] = ("sample", np.arange(120) * 0.5 * scale, {"units": units})
    archive = Level1Archive.open(stored)
    assert archive.start == np.datetime64("2021-01-21T01:00:00.499261765")
    assert set(archive.read(archive.start, archive.end).interval) == {0.5}


@pytest.fixture(scope="module")
def excerpt(data):
    return xr.load_dataset(data / "cygnss" / "cyg07_20210317_v31_excerpt.nc")


def test_real_ranges_and_angles_are_reproduced(data):
    with Level1Archive.open(data / "cygnss" / "cyg07_20210317_v31_excerpt.nc") as archive:
        records = archive.read(archive.start, archive.end + SECOND)
        geometry = records.geometry
        assert (len(records), (~records.flagged).sum(), archive.simulated) == (24, 9, False)
        assert set(records.interval) == {0.5} and set(geometry.spacecraft) == {7}
        for name, position in (("rx_to_sp_range", geometry.sc_pos), ("tx_to_sp_range", geometry.tx_pos)):
            distance = np.linalg.norm(position - geometry.sp_pos, axis=1)
            np.testing.assert_allclose(distance, archive.read_variable(name, records), rtol=0, atol=2)
        stated = [archive.read_variable(name, records) for name in ("sp_theta_body", "sp_az_body")]
    np.testing.assert_allclose(geodesy.body_angles(geometry), stated, atol=0.02)
    incidence = geodesy.incidence_angle(geometry.sc_pos, geometry.sp_pos)
    np.testing.assert_allclose(incidence, records.incidence, atol=0.01)


def test_real_power_is_counts_above_the_measured_floor(excerpt):
    expected = ((excerpt.raw_counts - excerpt.ddm_noise_floor) / excerpt.inst_gain).values
    for dropped in ([], ["power_analog"], ["ddm_noise_floor_corrected"]):
        records, power = read_all(excerpt.drop_vars(dropped))
        known = np.isfinite(power)
        assert known.sum() == 102
        np.testing.assert_allclose(
            power[known], expected[records.sample, records.channel][known], rtol=0, atol=1e-22
        )


def test_real_substitutes_for_time_and_position(excerpt):
    dropped = ["ddm_timestamp_utc", "sc_pos_x", "sp_inc_angle", *SP_POS]
    tolerances = {"time": 1e-6, "sc_pos": 3, "sp_pos": 3, "incidence": 0.01}
    assert_same(read_all(excerpt.drop_vars(dropped)), read_all(excerpt), **tolerances)
