import pickle
import shutil

import numpy as np
import pytest
import xarray as xr
from granules import read_all
from level2_files import START, write_level2, write_track

import ddmvar
from ddmvar.assimilation.settings import Level2Settings
from ddmvar.formats.winds.source import open_winds
from ddmvar.physics.grid import Grid
from ddmvar.pipeline.feeds.level2_winds import Level2Feed

GRID = Grid.within(8, 12, 178, 185)
BACKGROUND = np.stack([np.full(GRID.shape, 6.0), np.zeros(GRID.shape)])
MINUTE = np.timedelta64(60, "s")


def terms(feed, start=START, end=START + 20 * MINUTE):
    return feed.terms(start, end, GRID, BACKGROUND, Level2Settings(error=2.0, weight=0.25))


def cost(feed):
    (term,) = terms(feed)
    return term.linearise(BACKGROUND.reshape(2, -1)[:, term.nodes], np.zeros(0)).cost


@pytest.mark.parametrize(("product", "interval"), [("science", 0.5), ("cdr", 1.0), ("noaa", 4.0)])
def test_a_stretch_of_track_weighs_the_same_at_any_sampling(tmp_path, product, interval):
    feed = Level2Feed(write_track(tmp_path, product, int(40 / interval), interval, speed=8.0))
    assert cost(feed) == pytest.approx(40 * 0.25 * 0.5, rel=1e-4)


def test_each_retrieval_counts_once_and_in_its_own_cycle(tmp_path):
    path = write_track(tmp_path, "science", 90, flags=np.arange(90) < 5)
    shutil.copy(path, tmp_path / "copy.nc")
    feed = Level2Feed(tmp_path)
    counts = [
        [term.count for term in terms(feed, START + k * MINUTE, START + (k + 1) * MINUTE)] for k in (2, 1, 0)
    ]
    assert counts == [[], [30], [55]]
    assert len(pickle.dumps(feed)) < 2000


def test_a_dataset_serves_like_its_file(tmp_path):
    path = write_track(tmp_path, "noaa")
    assert cost(Level2Feed(xr.load_dataset(path))) == cost(Level2Feed(path))


def test_two_products_of_the_same_ddms_are_refused(tmp_path):
    with pytest.raises(ddmvar.InputError, match="one product at a time"):
        Level2Feed([write_track(tmp_path, product) for product in ("science", "noaa")]).require_consistent()


def test_retrievals_improve_on_the_background(cli, scene, tmp_path):
    records, centre = read_all(scene.level1)[0], scene.start + 10 * MINUTE
    records = records[records.time < centre + 10 * MINUTE]
    where, random = (records.latitude, records.longitude), np.random.default_rng(0)

    def speed(winds):
        return np.hypot(*open_winds(winds).at_points(centre, *where))

    fatal = random.random(len(records)) < 0.1
    retrieved = np.where(fatal, 60, speed(scene.truth) + random.normal(0, 1.5, len(records)))
    tracks = {"spacecraft": records.geometry.spacecraft, "prn": records.geometry.prn}
    path = write_level2(tmp_path, "science", records.time, *where, retrieved, flags=fatal * 1, **tracks)
    assert cli("assimilate", "--level2", path, "-b", scene.background, "-o", tmp_path / "out").code == 0
    analysis = sorted((tmp_path / "out").glob("analysis_*.nc"))[0]
    before, after = (
        np.sqrt(np.mean((speed(winds) - speed(scene.truth)) ** 2)) for winds in (scene.background, analysis)
    )
    assert after < 0.75 * before
