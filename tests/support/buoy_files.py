"""Text and a list of stations in NDBC's layouts."""

import numpy as np

HEADER = "#YY  MM DD hh mm WDIR WSPD GST  WVHT\n#yr  mo dy hr mn degT m/s  m/s     m\n"


def buoy_text(times, directions, speeds):
    rows = zip(np.asarray(times, "datetime64[m]").tolist(), directions, speeds, strict=True)
    return HEADER + "".join(
        f"{t:%Y %m %d %H %M} {whence:3.0f} {speed:4.1f} 99.0 99.00\n" for t, whence, speed in rows
    )


def station_list(places, height=4.0):
    """`places` gives each identifier its latitude and longitude."""
    stations = "".join(
        f'<station id="{name}" type="moored buoy"><history start="2015-01-01" stop="" lat="{north:.3f}" '
        f'lng="{east:.3f}" elev="0" met="y" hull="" anemom_height="{height}"/></station>\n'
        for name, (north, east) in places.items()
    )
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<stations>\n{stations}</stations>\n'


def buoys_under(run, truth, count=12):
    """Buoys under the run's tracks that measure the truth at 4 m: their list, and each one's text."""
    from ddmvar.formats.winds.source import open_winds

    points, winds = run.cycles[0].points(), open_winds(truth)
    rows = np.linspace(0, len(points) - 1, count).astype(int)
    places = {f"510{n:02}": (points.latitude[row], points.longitude[row]) for n, row in enumerate(rows)}
    times, texts = [cycle.centre for cycle in run.cycles], {}
    for name, place in places.items():
        u, v = np.array([winds.at_points(time, *place) for time in times]).T
        # The neutral profile over a roughness length of 0.15 mm.
        speed = np.hypot(u, v) * np.log(4 / 1.5e-4) / np.log(10 / 1.5e-4)
        texts[name] = buoy_text(times, np.degrees(np.arctan2(-u, -v)) % 360, speed)
    return station_list(places), texts
