"""Files on a server, through fsspec: list them, learn their versions, and fetch them.

No message holds a library's own words for a URL, as those would show its password.
"""

import contextlib
import ftplib
import io
import logging
import netrc
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any, Self, TypeVar
from urllib.parse import quote, unquote, urlsplit

from geos3proc.errors import InputError, import_extra
from geos3proc.io.formats.packed.compression import MAX_FILE_BYTES, TOO_LARGE
from geos3proc.io.locations import Url

Answer = TypeVar("Answer")

SILENCE_S = 60.0
"""How long a server may say nothing."""
RETRY_AFTER_S: tuple[float, ...] = (1, 4)

_HTTP = ("http", "https")
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_SIGNS_OF_CHANGE = ("etag", "last-modified", "lastmodified", "modify", "mtime", "updated")
_CUT = "the transfer was cut short"
_LOG_IN = "give a valid user and password in ~/.netrc or in the URL"

# Its complaint of a faulty .netrc may quote a password.
logging.getLogger("aiohttp.client").addFilter(lambda record: ".netrc" not in record.getMessage())


class TransferError(InputError):
    """A server did not give what was asked for, which says nothing against earlier results."""


@dataclass(frozen=True, repr=False)
class Remote(Url):
    """A file or a folder on a server."""

    is_folder: bool = False
    version: str | None = None
    """Changes when the file does. Empty if the server shows no such thing; None until asked."""
    size: int | None = None

    @property
    def path(self) -> PurePosixPath:
        """Its path on the server, with nothing in it that could lead out of a local folder."""
        names = re.split(r"[/\\]", unquote(re.sub(r"^.*?://[^/]*", "", str(self))))
        return PurePosixPath(*(n.replace("\0", "_") for n in names if n not in ("", ".", "..")))

    def described(self) -> Self:
        """The same, with what its server says of it."""
        if self.version is not None:
            return self
        return self._with(self._ask(lambda files, path: files.info(path)))

    def listing(self) -> list[Self]:
        """What a folder holds. A link of a web page counts only if it leads below the page."""
        folder = replace(self, url=re.sub(r"/*(\?.*)?$", r"/\1", self.url, count=1))
        own, entries = folder._ask(lambda files, path: (path, files.ls(path, detail=True)))
        is_web = self._scheme in _HTTP
        decoded: Callable[[str], str] = (lambda url: unquote(urlsplit(url).path)) if is_web else str
        top, found = PurePosixPath(decoded(own)), {}
        for entry in entries:
            path = PurePosixPath(decoded(entry["name"]))
            if top in path.parents and ".." not in path.parts:
                child = type(self)(folder.url.split("?")[0] + quote(str(path.relative_to(top))))
                is_folder = entry["type"] == "directory"
                found[path] = replace(child, is_folder=is_folder) if is_web else child._with(entry)
        return [found[path] for path in sorted(found)]

    def fetch(self, to: Path) -> None:
        """Copy a file that has been `described`, whole."""
        if (self.size or 0) > MAX_FILE_BYTES:
            raise TransferError(f"{self}: {TOO_LARGE}")

        def copy(files: Any, path: str) -> None:
            with _LimitedFile(io.FileIO(to, "w")) as file:
                if self._scheme in (*_HTTP, "ftp"):
                    files.get_file(path, file)
                else:
                    with files.open(path, "rb") as source:
                        shutil.copyfileobj(source, file)
                if file.tell() < (self.size or 0):
                    raise EOFError

        self._ask(copy)

    @property
    def _scheme(self) -> str:
        return self.url.partition(":")[0].lower()

    def _with(self, details: Mapping[str, Any]) -> Self:
        said = {key.lower(): value for key, value in details.items()}
        signs = [str(said[key]) for key in _SIGNS_OF_CHANGE if said.get(key)]
        size = said.get("size") or None
        return replace(
            self,
            is_folder=said["type"] == "directory" or said.get("mimetype") == "text/html",
            version=" ".join([str(size), *signs]) if signs else "",
            size=size,
        )

    def _ask(self, request: Callable[[Any, str], Answer]) -> Answer:
        """Make a request of a file system and a path in it, again if the trouble may pass."""
        waits_s = list(RETRY_AFTER_S)
        while True:
            try:
                with self._connected() as (files, path):
                    return request(files, path)
            except MemoryError:
                raise
            except Exception as error:  # Each protocol's library has errors of its own.
                cause, may_pass = _cause(error)
                if not (may_pass and waits_s):
                    tries = f", in {len(RETRY_AFTER_S) + 1} tries" * may_pass
                    raise TransferError(f"{self}: {cause}{tries}") from None
            time.sleep(waits_s.pop(0))

    @contextlib.contextmanager
    def _connected(self) -> Iterator[tuple[Any, str]]:
        fsspec = import_extra("fsspec", "remote", "reading a URL")
        if self._scheme in _HTTP:
            aiohttp = import_extra("aiohttp", "remote", "reading a URL")
            patience = aiohttp.ClientTimeout(sock_connect=SILENCE_S, sock_read=SILENCE_S)
            files = fsspec.filesystem(
                self._scheme,
                simple_links=False,
                client_kwargs={"timeout": patience, "trust_env": True},  # .netrc and proxies
                headers={"Accept-Encoding": "identity"},
                skip_instance_cache=True,
            )
            yield files, self.url
        elif self._scheme == "ftp":
            parts = urlsplit(self.url)
            host, port = parts.hostname or "", parts.port
            given = unquote(parts.username or ""), "", unquote(parts.password or "")
            user, _, password = given if given[2] else _stored_login(host, given[0]) or given
            login = {"host": host, "port": port or 21, "username": user, "password": password}
            files = fsspec.filesystem("ftp", **login, timeout=SILENCE_S, skip_instance_cache=True)
            with contextlib.closing(files.ftp):
                yield files, unquote(parts.path) or "/"
        elif self._scheme in fsspec.available_protocols():
            yield fsspec.url_to_fs(unquote(self.url))
        else:
            raise InputError(f"{self._scheme} is not a protocol that fsspec knows")


class _LimitedFile(io.BufferedWriter):
    """Refuses more than an input may hold, whatever size its server gave."""

    def write(self, data: Any) -> int:
        if self.tell() + len(data) > MAX_FILE_BYTES:
            raise InputError(TOO_LARGE)
        return super().write(data)


def _stored_login(host: str, user: str) -> tuple[str, str | None, str] | None:
    try:
        login = netrc.netrc(os.environ.get("NETRC")).authenticators(host)
    except FileNotFoundError:
        return None
    except (netrc.NetrcParseError, OSError):  # Its message may quote a password.
        raise InputError(".netrc cannot be used: mend it, and let only its owner read it") from None
    return login if login and user in ("", login[0]) else None


def _cause(error: BaseException) -> tuple[str, bool]:
    """What went wrong, and whether it may pass."""
    if isinstance(error, InputError | ImportError):
        return str(error), False
    below = error.__cause__
    if isinstance(error, FileNotFoundError) and below and not isinstance(below, StopIteration):
        return _cause(below)  # fsspec calls any failure to describe a file "not found".
    status = getattr(error, "status", 0)
    if isinstance(error, ftplib.Error) and str(error)[:3].isdecimal():
        status = int(str(error)[:3])
    if isinstance(error, FileNotFoundError) or status in (404, 550):
        return "the server has no such file or folder, or will not show it", False
    if status in (401, 403, 530):
        return f"the server refused access ({status}); {_LOG_IN}", False
    if isinstance(error, EOFError) or "Payload" in type(error).__name__ or status == 426:
        return _CUT, True
    if status:
        may_pass = status in _PASSING_STATUSES or isinstance(error, ftplib.error_temp)
        return f"the server answered with error {status}", may_pass
    if isinstance(error, TimeoutError):
        return f"the server was silent for {SILENCE_S:g} s", True
    if "invalidurl" in type(error).__name__.lower():
        return "not a valid URL", False
    if "Certificate" in type(error).__name__:
        return "the server's certificate is not trusted; name yours in SSL_CERT_FILE", False
    code = getattr(error, "errno", None) or 0
    if code < 0:
        return "its host's name is not known", True
    is_system_error = code and "SSL" not in type(error).__name__
    return (
        f"cannot be fetched ({os.strerror(code) if is_system_error else type(error).__name__})",
        True,
    )
