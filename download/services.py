"""Where the services are. `DDMVAR_<NAME>_URL` replaces an address, for a mirror or a stand-in."""

import os
from urllib.parse import urlsplit

from ..core.exceptions import InputError

ADDRESSES = {
    "CMR": "https://cmr.earthdata.nasa.gov/search",
    "EARTHDATA": "https://urs.earthdata.nasa.gov",
    "ARCHIVE": "https://archive.podaac.earthdata.nasa.gov",
    "ERA5": "https://storage.googleapis.com/gcp-public-data-arco-era5/ar/full_37-1h-0p25deg-chunk-1.zarr-v3",
    "GFS": "https://noaa-gfs-bdp-pds.s3.amazonaws.com",
    "NDBC": "https://www.ndbc.noaa.gov",
}
_NASA = ("CMR", "EARTHDATA", "ARCHIVE")
_PORTS = {"http": 80, "https": 443}

Origin = tuple[str, str, int]


def address(service: str) -> str:
    """Without a closing slash."""
    variable = f"DDMVAR_{service}_URL"
    url = os.environ.get(variable, "").strip().rstrip("/") or ADDRESSES[service]
    if origin(url) is None:
        raise InputError(f"{variable} is not an address; set it like {ADDRESSES[service]}, or unset it")
    return url


def origin(url: str) -> Origin | None:
    """Scheme, host and port. None unless it is a plain web address, on whose host all parsers agree."""
    try:
        parts = urlsplit(url)
        if parts.scheme in _PORTS and parts.hostname and not set(parts.netloc) & set("@\\ "):
            return parts.scheme, parts.hostname, parts.port or _PORTS[parts.scheme]
    except ValueError:
        pass
    return None


def may_see_login(url: str) -> bool:
    """Earthdata's hosts over HTTPS may, and the very origins that the user has named in their place."""
    if (found := origin(url)) is None:
        return False
    scheme, host, _ = found
    is_earthdata = scheme == "https" and f".{host}".endswith(".earthdata.nasa.gov")
    return is_earthdata or found in {origin(address(service)) for service in _NASA}


def host_of(url: str) -> str:
    """How messages name a service. The rest of an address may be signed, and so be a secret."""
    return urlsplit(url).netloc if origin(url) else "a link that is no web address"
