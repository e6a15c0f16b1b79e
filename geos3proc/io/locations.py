"""What a user types for a file: a path, perhaps from `~`, or a URL."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from geos3proc.errors import SettingsError

_SCHEME = re.compile(r"[a-z][a-z\d+.-]+://", re.IGNORECASE)
_URL_AS_PATH = re.compile(r"^(https?|s?ftp|s3|gs):/(?!/)", re.IGNORECASE)  # `Path` drops a slash.
# In the second form, a password holds a slash that should have been encoded.
_CREDENTIALS = re.compile(r"(?<=://)([^/:\[]*:(?!\d+/).*|[^/]*)@")


@dataclass(frozen=True, repr=False)
class Url:
    """The address of an input. It prints without its credentials."""

    url: str

    def __repr__(self) -> str:
        return public_url(self.url)


def path_or_url(given: str | Path | Url) -> Path | Url:
    """An input of `run`."""
    if isinstance(given, Path):
        return given
    given = given.url if isinstance(given, Url) else given
    if not is_url(given):
        return Path(local_path(given))
    try:
        _ = urlsplit(given).port
    except ValueError:
        hint = "write / ? # in a password as %2F %3F %23"
        raise SettingsError(f"{public_url(given)}: not a valid URL; {hint}") from None
    return Url(given.strip())


def is_url(text: object) -> bool:
    """Whether it is text such as `https://host/pass.nc`."""
    return isinstance(text, str) and bool(_SCHEME.match(text))


def public_url(url: str) -> str:
    """A URL that may be printed: without its user and password, or a query that may hold a key."""
    return re.split("[?#]", _CREDENTIALS.sub("", url, count=1))[0]


def local_path(text: str) -> str:
    """The path with `~` expanded. A URL is refused, or it would make a folder named `http:`."""
    if is_url(url := _URL_AS_PATH.sub(r"\1://", text)):
        raise SettingsError(
            f"{public_url(url)}: is an address, but a local path is needed; "
            "only the inputs of `run` may be URLs, given as text"
        )
    return os.path.expanduser(text)
