"""Passes on a server: find them, fetch each for a moment, and remember which version was seen."""

import contextlib
import json
import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from itertools import accumulate
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from geos3proc.archive.discovery import is_excluded
from geos3proc.errors import InputError, import_extra
from geos3proc.io.formats.packed.names import (
    named_as_bundle,
    pass_name,
    product_name,
    uncompressed_name,
)
from geos3proc.io.locations import Url
from geos3proc.io.readers.containers import (
    is_hidden,
    is_netcdf_name,
    is_unfinished,
    measurement_file,
    sift,
)
from geos3proc.io.remote import Remote, TransferError
from geos3proc.io.store.files import atomic
from geos3proc.settings import Options

_RECORD_NAME = ".remote.json"
# A file cannot be looked into without fetching it. Text is more often a note than a pass.
_PASS_ENDINGS = (".nc", ".nc4", ".bin", ".dat", ".parquet", ".feather", ".npy", ".npz", ".mat")
_DEEPEST = 12  # folders; a link may lead in a circle
_ANY_DEPTH = "**"


class RemoteSearch:
    """The passes at some URLs, each a file, a folder or a pattern. Only listings are fetched."""

    def __init__(self, urls: Sequence[Url], exclude: Sequence[str]) -> None:
        import_extra("fsspec", "remote", f"{urls[0]}: reading a URL")
        self.folders: dict[Remote, Path] = {}
        """Each pass, or folder that could not be listed, with its output folder below the root."""
        self.failures: dict[Remote, str] = {}
        self.passed_over = 0
        self._exclude = exclude
        self._tops: set[str] = set()
        self._seen: set[str] = set()
        for url in urls:
            self._search(Remote(url.url))

    def covers(self, name: str) -> bool:
        """Whether an input of the summary lies at or below what was searched."""
        return not self._tops.isdisjoint(accumulate(name.split("/"), "{}/{}".format))

    def _search(self, given: Remote) -> None:
        address = given.url.split("?")[0]
        start = re.match(r"(.*?://[^/]*(?:/[^/*\[]*)*?/)([^/]*[*\[].*)", address)
        top = Remote(start[1]) if start else given
        self._tops.add(str(top).rstrip("/"))
        if start:
            self._walk(top, Path(), [unquote(part) for part in start[2].split("/") if part])
        elif _is_named_as_pass(given.path.name) and not address.endswith("/"):
            self._take(given, Path(), PurePosixPath())
        else:
            with self._noting_failure(given, Path(given.path.name or "_")):
                if address.endswith("/") or (given := given.described()).is_folder:
                    self._walk(given, Path(), [])
                else:
                    self._take(given, Path(), PurePosixPath())

    def _walk(self, folder: Remote, below: Path, patterns: list[str]) -> None:
        """Take what the parts of a pattern match in turn, or with none left, every pass."""
        entries = []
        with self._noting_failure(folder, below if below.name else Path(folder.path.name or "_")):
            if len(below.parts) > _DEEPEST:
                raise TransferError(f"{folder}: lies over {_DEEPEST} folders deep; --exclude it")
            entries = folder.listing()
        names = {entry.path.name for entry in entries}
        is_product = not patterns and product_name(_as_if_local(folder))
        measurements = is_product and measurement_file(_as_if_local(folder), names)
        for entry in entries:
            within = entry.path.relative_to(folder.path)
            excluded = is_excluded(entry.path, self._exclude, folder.path)
            if excluded or any(map(is_hidden, within.parts)):
                continue
            for rest in _after_matching(within.name, patterns, entry.is_folder):
                if entry.is_folder:
                    self._walk(entry, below / within, rest)
                elif rest or is_unfinished(within.name, names):
                    continue
                elif measurements and any(map(is_netcdf_name, names)):
                    if within.name == measurements:
                        self._take(entry, below, folder.path)
                elif patterns or _is_named_as_pass(within.name):
                    self._take(entry, below / within.parent, folder.path)
                else:
                    self.passed_over += 1

    def _take(self, file: Remote, below: Path, top: PurePosixPath) -> None:
        if file.url not in self._seen and not is_excluded(file.path, self._exclude, top):
            self._seen.add(file.url)
            local = _as_if_local(file)
            below = below.parent if product_name(local.parent) else below
            self.folders[file] = below / pass_name(local)

    @contextlib.contextmanager
    def _noting_failure(self, remote: Remote, output: Path) -> Iterator[None]:
        try:
            yield
        except TransferError as error:
            self.folders[remote] = output
            self.failures[remote] = str(error).removeprefix(f"{remote}: ")


def _after_matching(name: str, patterns: list[str], is_folder: bool) -> list[list[str]]:
    """What is left of a pattern's parts below a name, in each way that they match it."""
    if not patterns:
        return [[]]
    first, *rest = patterns
    if first != _ANY_DEPTH:
        return [rest] if fnmatchcase(name, first) else []
    if not rest:
        return [[]] if is_folder or _is_named_as_pass(name) else []
    return [patterns] * is_folder + _after_matching(name, rest, is_folder)


def _is_named_as_pass(name: str) -> bool:
    path = Path(name)
    return named_as_bundle(path) or uncompressed_name(path).lower().endswith(_PASS_ENDINGS)


def _as_if_local(remote: Remote) -> Path:
    """A path to take names from. Nothing on this machine can lie there."""
    return Path(os.devnull, "_", remote.path)


@contextlib.contextmanager
def fetched(remote: Remote, options: Options) -> Iterator[Path]:
    """A temporary copy of a pass, under its own name and that of its product, if it has one."""
    named = _as_if_local(remote)
    with tempfile.TemporaryDirectory(prefix="geos3proc-") as scratch:
        path = Path(scratch, product_name(named.parent) or "", named.name)
        path.parent.mkdir(exist_ok=True)
        remote.fetch(path)
        passes = list(sift(path, options, named=True).passes)
        if len(passes) > 1:
            raise InputError(f"holds {len(passes)} passes; download it, and run that copy")
        yield passes[0]


def remember(remote: Remote, sha256: str, folder: Path) -> None:
    """Note beside a pass's results what this version of its file held."""
    record = {"url": str(remote), "version": remote.version, "sha256": sha256}
    with contextlib.suppress(InputError), atomic(folder / _RECORD_NAME) as partial:
        partial.write_text(json.dumps(record))


def known_sha256(remote: Remote, folder: Path) -> str | None:
    """The hash of what a file holds, if this very version of it was fetched before."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((folder / _RECORD_NAME).read_bytes())
        if remote.version and (record["url"], record["version"]) == (str(remote), remote.version):
            return str(record["sha256"])
    return None
