"""What the releases promised: their names, their import paths, and the files that they wrote."""

import importlib
import inspect
import json
import runpy
import shutil

import numpy as np
import pytest
import xarray as xr

import ddmvar

RUNS = ("6dcf37b/run", "6dcf37b/run_paper", "f82a1e2/run", "f82a1e2/run_joint", "f82a1e2/run_long")

# What the modules named in the released manual held, with the arguments that each took.
IMPORT_PATHS = {
    "emulator.module:DdmEmulator": "model antenna",
    "emulator.module:DdmEmulator.forward": "geometry grid speed",
    "emulator.module:DdmEmulator.trusted": "geometry grid speed",
    "formats.level1.archive:Level1Archive": "granules problems skip_bad",
    "formats.level1.archive:Level1Archive.open": "inputs skip_bad geometry_only",
    "formats.level1.archive:Level1Archive.read": "start end",
    "formats.level1.archive:Level1Archive.read_power": "records",
    "formats.level1.archive:Level1Archive.read_variable": "name records",
    "formats.level1.archive:Level1Archive.close": "",
    "formats.level1.archive:no_records": "",
    "physics.grid:Grid": "south west step rows columns",
    "physics.grid:Grid.within": "south north west east step",
    "physics.grid:Grid.locate": "latitude longitude",
    "physics.grid:Grid.stencil": "latitude longitude",
    "physics.grid:Grid.interpolate": "field latitude longitude",
    "physics.observations:Geometry": "sc_pos sc_vel tx_pos tx_vel sp_pos attitude eirp rx_gain fresnel "
    "sp_row sp_col delay_resolution doppler_resolution prn spacecraft antenna",
    "physics.observations:Geometry.of": "values",
    "physics.observations:Records": "time latitude longitude incidence snr flagged interval source sample "
    "channel geometry",
    "physics.protocol:Linearisation.tangent": "change",
    "physics.protocol:Linearisation.adjoint": "weights",
    "physics.protocol:Linearisation.jacobian": "",
    "physics.protocol:Batch.power": "speed",
    "physics.protocol:Batch.linearise": "speed",
    "physics.protocol:DdmOperator.prepare": "geometry grid speed",
    "physics.protocol:DdmOperator.batches": "geometry grid speed",
    "physics.protocol:DdmOperator.power": "geometry grid speed",
    "physics.protocol:DdmOperator.linearise": "geometry grid speed",
    "assimilation.interfaces:Quadratic": "cost wind_gradient curvature parameter_gradient",
    "assimilation.interfaces:ObservationTerm.linearise": "wind parameters",
    "assimilation.interfaces:BackgroundError.among": "nodes",
    "assimilation.interfaces:BackgroundError.spread": "nodes weights field",
}


@pytest.fixture(scope="module")
def released(data):
    return data / "released" / "6dcf37b"


@pytest.fixture(scope="module")
def analyse(released):
    """The analysis speeds of the released scene's first cycle, with some settings changed."""

    def speeds(background=released / "scene/background.nc", **changes):
        changes = {"operator": "physics", "preset": "joint", "end": "2021-01-21T01:20"} | changes
        run = ddmvar.assimilate(released / "scene/cyg*.nc", background, grids=False, **changes)
        assert run.summary["assimilated"] > 0 and not run.summary["problems"]
        return run.tracks.analysis_speed.values

    return speeds


@pytest.mark.parametrize("commit", ["6dcf37b", "f82a1e2"])
def test_every_line_of_the_interface_is_still_printed(released, commit, capsys):
    runpy.run_path(str(released.parent / "interface.py"))
    printed = set(capsys.readouterr().out.splitlines())
    assert [
        line
        for line in (released.parent / commit / "interface.txt").read_text().splitlines()
        if line not in printed
    ] == []


@pytest.mark.parametrize("path", IMPORT_PATHS)
def test_released_import_paths_take_the_same_arguments(path):
    module, name = path.split(":")
    thing = importlib.import_module(f"ddmvar.{module}")
    for part in name.split("."):
        thing = getattr(thing, part)
    parameters = [each for each in inspect.signature(thing).parameters.values() if each.name != "self"]
    then = IMPORT_PATHS[path].split()
    assert [each.name for each in parameters[: len(then)]] == then
    for added in parameters[len(then) :]:
        assert added.default is not added.empty or added.kind in (added.VAR_POSITIONAL, added.VAR_KEYWORD)


def test_every_stored_file_is_recognised(released):
    files = [path for path in released.rglob("*") if path.is_file() and path.suffix not in (".txt", ".csv")]
    results = ddmvar.inspect([*files, released / "run", released / "run_paper"])
    assert len(results) == len(files) + 2 and [result.problem for result in results if result.problem] == []


def test_no_stored_file_is_without_a_test(released):
    """A file that is added there must get one here."""
    common = "interface.txt model.safetensors model_training pairs.nc run settings.toml structure.nc"
    own = {
        "6dcf37b": "ambiguities.nc antenna.nc covariance.nc erastar.nc run_paper scene selected.nc",
        "f82a1e2": "calibration.nc law.csv run_joint run_long",
    }
    for commit, names in own.items():
        assert {path.name for path in (released.parent / commit).iterdir()} == {*f"{common} {names}".split()}


@pytest.mark.parametrize("name", RUNS)
def test_stored_runs_open_whole_and_are_scored(released, name):
    run = ddmvar.open_run(released.parent / name)
    stored = xr.concat(
        [xr.load_dataset(path) for path in sorted(run.folder.glob("tracks_*"))], "obs", data_vars="minimal"
    )
    for variable in stored.variables:
        np.testing.assert_array_equal(run.tracks[variable], stored[variable])
    assert run.summary["assimilated"] == (stored.qc == 0).sum()
    assert run.manifest["inputs"] and run.storms.sizes["storm"] == 0
    for number, path in enumerate(sorted(run.folder.glob("analysis_*"))):
        xr.testing.assert_equal(run.analysis.isel(time=[number]), xr.load_dataset(path))
    speed = ddmvar.verify(run, truth=released / "scene/truth.nc").scores["speed"]["specular"]
    assert speed["analysis"].rmsd < speed["background"].rmsd


@pytest.mark.parametrize(
    ("name", "cycles"), [("6dcf37b/run", 2), ("f82a1e2/run", 2), ("f82a1e2/run_long", 1)]
)
def test_a_stored_run_is_drawn(released, tmp_path, name, cycles):
    assert ddmvar.open_run(released.parent / name).analysis.sizes["time"] == cycles
    ddmvar.plot.map(released.parent / name, tmp_path / "map.png")
    assert (tmp_path / "map.png").stat().st_size


def test_stored_settings_give_the_stored_run(released):
    settings = ddmvar.load_settings(released / "settings.toml", preset="joint")
    run = ddmvar.assimilate(released / "scene/cyg*.nc", released / "scene/background.nc", settings=settings)
    stored = ddmvar.open_run(released / "run").tracks
    np.testing.assert_array_equal(run.tracks.qc, stored.qc)
    np.testing.assert_allclose(run.tracks.analysis_speed, stored.analysis_speed, atol=0.01)


def test_the_paper_preset_gives_the_stored_run(released, analyse):
    stored = xr.load_dataset(released / "run_paper/tracks_20210121T0110.nc")
    np.testing.assert_allclose(analyse(preset="paper"), stored.analysis_speed, atol=0.01)


@pytest.mark.parametrize("name", ["antenna", "covariance", "structure", "model", "erastar", "swaths"])
def test_stored_files_serve_an_analysis(released, analyse, name):
    path = released / f"{name}.nc"
    changes = {
        "antenna": {"antenna": path},
        "covariance": {"ddm": {"error_model": "model", "coefficients": path}},
        "structure": {"background_error": {"model": "fitted", "functions": path}},
        "model": {"operator": "emulator", "model": path.with_suffix(".safetensors")},
        "erastar": {"background": path},
        "swaths": {"scatterometer": released / "scene/ascat*.nc"},
    }[name]
    change = np.sqrt(np.nanmean((analyse(**changes) - analyse()) ** 2))
    assert change < 1.5 and (change > 0 or name == "antenna")  # That scene's antennas are flat.


def test_stored_ambiguities_give_the_stored_selection(released):
    stored = ddmvar.read_scatterometer(released / "selected.nc")
    selected = ddmvar.select_ambiguities(released / "ambiguities.nc")
    assert stored.usable.all()
    np.testing.assert_allclose(selected[["u", "v"]].to_array(), stored[["u", "v"]].to_array(), atol=0.01)


def test_stored_pairs_and_checkpoint_serve_training(released, tmp_path):
    shutil.copytree(released / "model_training", tmp_path / "model_training")
    trained = ddmvar.train(tmp_path / "model.safetensors", released / "pairs.nc", resume=True, epochs=2)
    assert ddmvar.inspect(trained.path)[0].facts["training"]["epochs"] == 2


@pytest.fixture(scope="module")
def second(released):
    """What release 0.2 stored, from the scene of 0.1."""
    return released.parent / "f82a1e2"


def test_the_joint_preset_gives_the_run_of_0_2(released, second):
    stored = ddmvar.open_run(second / "run_joint")
    inputs = released / "scene/cyg*.nc", released / "scene/background.nc"
    run = ddmvar.assimilate(*inputs, settings=ddmvar.Settings(**json.loads(stored.tracks.settings)))
    np.testing.assert_allclose(run.tracks.analysis_speed, stored.tracks.analysis_speed, atol=0.001)


def test_settings_and_a_calibration_of_0_2_serve_the_default_analysis(second, analyse):
    plain, settings = analyse(preset="default"), second / "settings.toml"
    assert ddmvar.load_settings(settings).ddm.sea_state_error == 0.1
    for changes in ({"settings": settings}, {"calibration": second / "calibration.nc"}):
        assert 0 < np.sqrt(np.nanmean((analyse(preset="default", **changes) - plain) ** 2)) < 1


def test_every_file_of_0_2_is_recognised(second):
    files = [
        path
        for path in second.rglob("*")
        if path.is_file() and path.name not in ("interface.txt", "log.csv", "law.csv")
    ]
    results = ddmvar.inspect([*files, *second.glob("run*")])
    assert len(results) == len(files) + 3 and [result.problem for result in results if result.problem] == []


@pytest.mark.parametrize("name", ["structure.nc", "law.csv", "model.safetensors"])
def test_files_of_0_2_serve_an_analysis(second, analyse, name):
    path, common = second / name, {"preset": "default"}
    changes = {
        "structure.nc": {"background_error": {"model": "fitted", "functions": path}},
        "law.csv": {"slope_law": path},
        "model.safetensors": {"operator": "emulator", "model": path},
    }[name]
    if name == "model.safetensors":
        common["bandwidth"] = 2.5  # what it was trained for
    assert 0 < np.sqrt(np.nanmean((analyse(**common | changes) - analyse(**common)) ** 2)) < 1.5


def test_the_pairs_and_checkpoint_of_0_2_serve_training(second, tmp_path):
    log = writable_copy(second / "model_training", tmp_path) / "log.csv"
    before = log.read_text().splitlines()
    trained = ddmvar.train(tmp_path / "model.safetensors", second / "pairs.nc", resume=True, epochs=61)
    after = log.read_text().splitlines()
    assert after[:-1] == before and ddmvar.inspect(trained.path)[0].facts["training"]["epochs"] == 61
    # It goes on from the stored weights. A fresh start has six times their loss.
    last, new = (float(lines[-1].split(",")[3]) for lines in (before, after))
    assert new == pytest.approx(last, rel=0.1)


def writable_copy(folder, parent):
    copy = shutil.copytree(folder, parent / folder.name, copy_function=shutil.copyfile)
    copy.chmod(0o755)
    return copy


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def again(released, stored, output=None, **changes):
    """The call that made a stored run."""
    scene = released / "scene"
    swaths = scene / "ascat*.nc" if stored.cycles[0].used_scatterometer else None
    settings = ddmvar.Settings(**stored.manifest["settings"])
    inputs = scene / "cyg*.nc", scene / "background.nc"
    return ddmvar.assimilate(*inputs, output, scatterometer=swaths, settings=settings, **changes)


@pytest.mark.parametrize("name", ["run", "run_long"])
def test_a_default_run_of_0_2_keeps_its_names_and_is_not_mixed_with_today_s(released, second, tmp_path, name):
    folder, stored = writable_copy(second / name, tmp_path), ddmvar.open_run(second / name)
    with pytest.raises(ddmvar.InputError, match=r"version 2 of the default method.*--overwrite"):
        again(released, stored, folder)
    with pytest.raises(ddmvar.InputError, match="version 2 of the default method"):
        ddmvar.assimilate(released / "scene/cyg*.nc", released / "scene/background.nc", folder)
    assert contents(folder) == contents(stored.folder)

    today = again(released, stored, folder, overwrite=True)
    assert set(stored.tracks) <= set(today.tracks) and set(stored.analysis) <= set(today.analysis)
    assert set(stored.summary) <= set(today.summary)
    assert set(stored.summary["innovations"]) <= set(today.summary["innovations"])


@pytest.mark.parametrize("name", RUNS)
def test_daily_leaves_a_stored_run_alone(released, tmp_path, monkeypatch, name):
    folder = writable_copy(released.parent / name, tmp_path)
    monkeypatch.setenv("EARTHDATA_TOKEN", "unused")
    with pytest.raises(ddmvar.InputError, match="did not make"):
        ddmvar.daily("2021-01-21", "2021-01-22", folder)
    assert contents(folder) == contents(released.parent / name)


def test_the_joint_run_of_0_2_is_continued(released, second, tmp_path):
    folder, stored = writable_copy(second / "run_joint", tmp_path), ddmvar.open_run(second / "run_joint")
    with pytest.raises(ddmvar.InputError, match="--preset joint"):
        ddmvar.assimilate(released / "scene/cyg*.nc", released / "scene/background.nc", folder)
    before = contents(folder)
    assert before == contents(stored.folder)
    assert again(released, stored, folder).summary["resumed_cycles"] == 2

    first, last = sorted(folder.glob("tracks_*"))
    assert (first.read_bytes(), last.read_bytes()) == (before[first.name], before[last.name])
    last.unlink()
    run = again(released, stored, folder)
    assert run.summary["resumed_cycles"] == 1 and first.read_bytes() == before[first.name]
    assert run.summary["assimilated"] == stored.summary["assimilated"] and not run.summary["problems"]
    np.testing.assert_allclose(run.tracks.analysis_speed, stored.tracks.analysis_speed, atol=0.001)
