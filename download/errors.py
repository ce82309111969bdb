"""Why a download fails. The kind decides whether to try again, to go on to the next file, or to stop."""

from ..core.exceptions import InputError


class DownloadError(InputError):
    """One file cannot be had. Messages never quote a reply or a library, which may hold a secret."""


class NotFound(DownloadError):
    """The service has no such file."""


class RangesRefused(DownloadError):
    """The service gives only whole files."""


class Damaged(DownloadError):
    """What arrived is not what the service described."""


class Unavailable(DownloadError):
    """The service does not answer, even after waiting."""


class LoginError(InputError):
    """Nothing can be had from NASA until the user acts."""


class Hiccup(Exception):
    """A failure that may pass. `wait` is the seconds that the service asked for, if it did."""

    def __init__(self, cause: str, wait: float | None = None) -> None:
        super().__init__(cause)
        self.wait = wait
