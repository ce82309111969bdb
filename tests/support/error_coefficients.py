"""A made-up empirical error model, and DDM noise drawn from any."""

from dataclasses import asdict

import netCDF4
import numpy as np

from ddmvar.assimilation.observation_errors.empirical import ErrorCoefficients, window_bins
from ddmvar.formats.level1.archive import Level1Archive
from ddmvar.formats.products.cf import write_dataset
from ddmvar.formats.products.covariance import covariance_dataset
from ddmvar.formats.winds.source import open_winds


def made_up_coefficients():
    """Speckle of 3 to 8 % at 1e-17 W, with correlations that fade with distance and with wind."""
    delay, doppler = np.meshgrid(np.arange(-1, 11), np.arange(-3, 4), indexing="ij")
    q = 1.3 - 0.08 * np.abs(doppler)
    p = (0.08 - 0.004 * (delay + 1)) * 1e-17 ** (1 - q)
    rows, columns = (np.abs(np.subtract.outer(axis.T.ravel(), axis.T.ravel())) for axis in (delay, doppler))
    near, far = 0.6**rows * 0.3**columns, 0.9**rows * 0.7**columns
    return ErrorCoefficients(p, q, near, 2 * (far - near), np.zeros((84, 84)), 9e-38)


def write_coefficients(path, coefficients=None):
    values = asdict(coefficients or made_up_coefficients()) | {"wind_range": (3.0, 30.0)}
    write_dataset(covariance_dataset(values, np.full((12, 7), 100)), path)
    return path


def add_model_noise(scene, coefficients, seed=0):
    """Add noise to the files of a scene that has none. Gives the clean power (n, 84) of the usable DDMs."""
    random, winds, clean = np.random.default_rng(seed), open_winds(scene.background), []
    for path in scene.level1:
        with Level1Archive.open(path) as archive:
            records = archive.read(scene.start, scene.end)
            records = records[~records.flagged & (records.snr > 3)]
            power = archive.read_power(records).reshape(-1, 187).astype(float)
        speed = np.hypot(*winds.at_points(scene.start, records.latitude, records.longitude)).round()
        places = window_bins(records.geometry)
        window = np.where(places >= 0, np.take_along_axis(power, places, axis=1), np.nan)
        draws = random.standard_normal(window.shape)
        for each in np.unique(speed):
            draws[speed == each] = draws[speed == each] @ _root(coefficients.correlation(each))
        noise = random.normal(0, np.sqrt(coefficients.thermal_variance), power.shape)
        drawn = draws * coefficients.standard_deviation(window)
        noise[np.nonzero(places >= 0)[0], places[places >= 0]] = drawn[places >= 0]
        with netCDF4.Dataset(path, "a") as file:
            maps = file["power_analog"][:]
            maps[records.sample, records.channel] = (power + noise).reshape(-1, 17, 11)
            file["power_analog"][:] = maps
        clean.append(window)
    return np.concatenate(clean)


def _root(correlation):
    """Of the nearest matrix that can be drawn from, still with ones on its diagonal."""
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.maximum(values, 0))).T
    return root / np.linalg.norm(root, axis=0)
