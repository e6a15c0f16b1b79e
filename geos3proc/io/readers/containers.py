"""The passes in zip and tar files and in products that are folders, and a pass's own bytes."""

import io
import os
import re
from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from geos3proc.errors import InputError
from geos3proc.io.formats import packed as inputs
from geos3proc.io.formats.packed.compression import (
    MOST_LAYERS,
    WHOLE,
    Content,
    decompressed,
    packed_for,
    worst,
)
from geos3proc.io.formats.packed.names import (
    lone_pass_name,
    named_as_bundle,
    pass_name,
    product_name,
    uncompressed_name,
    usual_measurements,
)
from geos3proc.io.readers.kinds import HEAD_BYTES, begins_like_pass, looks_like_data
from geos3proc.settings import Options

_DOCUMENT_SUFFIXES = (".npz", ".xlsx", ".xlsm", ".ods")
_DOCUMENT_MEMBERS = {"[Content_Types].xml", "META-INF/manifest.xml"}  # Office, OpenDocument
# Those of Linux, Windows, macOS, Synology, QNAP and NetApp. Many hold deleted or older files.
_SYSTEM_FOLDER = re.compile(
    r"lost\+found|\$recycle\.bin|recycler|system volume information|__macosx|temporary items"
    r"|network trash folder|[#@]recycle|@(eadir|tmp|sharebin|recently-snapshot)|[#~.]snapshots?"
    r"|\.(zfs|trash.*|recycle|stversions)",
    re.IGNORECASE,
)
_UNFINISHED = (
    *(".part", ".partial", ".tmp", ".filepart", ".incomplete"),
    *(".crdownload", ".download", ".opdownload", ".aria2", ".lftp-pget-status"),
)
# aria2, lftp and Firefox give a download its final name at once, and keep one of these beside it.
_BESIDE_UNFINISHED = (".aria2", ".lftp-pget-status", ".part")


@dataclass
class SearchResult:
    """What a search found."""

    passes: dict[Path, Path] = field(default_factory=dict)
    """Each with its output folder, relative to that of the folder searched."""
    passed_over: int = 0
    like_data: list[Path] = field(default_factory=list)
    """Those of the files passed over that look like data."""

    @classmethod
    def of(cls, path: Path) -> "SearchResult":
        """One file, taken as a pass."""
        return cls({path: Path(pass_name(path))})

    def add(self, other: "SearchResult", below: Path = Path()) -> None:
        """Take in what was found in a subfolder."""
        for path, folder in other.passes.items():
            self.passes[path] = below / folder
        self.passed_over += other.passed_over
        self.like_data += other.like_data


def content(path: Path, most: int = WHOLE) -> Content:
    """About the first `most` bytes of a file or a member, decompressed."""
    if not inputs.is_member(path):
        with inputs.open_file(path) as file:
            return decompressed(file, most)
    stored = inputs.read_member(path, packed_for(most), keep=most <= HEAD_BYTES)
    data, flaw = decompressed(io.BytesIO(stored.data), most)
    return Content(data, worst(flaw, stored.flaw))


def only_pass(path: Path, options: Options) -> Path:
    """The pass in a product's folder, or in a zip or a tar of one; else the path itself."""
    if path.is_dir() and product_name(path):
        return path / measurement_file(path, os.listdir(path))
    if not is_bundle(path):
        return path
    passes = list(_sift_members(path, options, MOST_LAYERS, named=True).passes)
    if len(passes) > 1:
        raise InputError(
            f"holds {len(passes)} passes; give it to `geos3proc run`, or name one, as {passes[0]}"
        )
    if not passes:
        raise InputError("holds nothing that looks like a pass")
    return passes[0]


def sift(
    path: Path, options: Options, *, named: bool = False, layers: int = MOST_LAYERS
) -> SearchResult:
    """The passes that a file is or holds.

    A file that the user named, or that cannot be looked at, is taken so that it fails aloud.
    """
    try:
        head, flaw = content(path, HEAD_BYTES)
        if _begins_like_bundle(head, path):
            result = _sift_members(path, options, layers, named=named)
            return result if result.passes or not named else SearchResult.of(path)
        suspect = named_as_bundle(path) or (flaw and not head)
        if named or suspect or begins_like_pass(head, path, options):
            return SearchResult.of(path)
        return SearchResult({}, 1, [path] if looks_like_data(head, path) else [])
    except (OSError, InputError, MemoryError):
        return SearchResult.of(path)


def measurement_file(product: Path, names: Iterable[str]) -> str:
    """Which of a product's files has the waveforms, or should have."""
    usual = usual_measurements(product) or ""

    def rank(name: str) -> tuple[bool, bool, str]:
        # Some baselines name it for the product, beside a reduced copy.
        return uncompressed_name(Path(name)) != usual, "red" in name.lower(), name

    return min(filter(is_netcdf_name, names), key=rank, default=usual)


def is_netcdf_name(name: str) -> bool:
    """Whether a file of a product could be its measurements."""
    return uncompressed_name(Path(name)).lower().endswith(".nc") and not is_hidden(name)


def is_hidden(name: str) -> bool:
    """Whether a file or a folder is one that its user does not see."""
    return name.startswith(".") or is_system_folder(name)


def is_system_folder(name: str) -> bool:
    """Whether a system or a file server keeps a folder of this name for itself."""
    return bool(_SYSTEM_FOLDER.fullmatch(name))


def is_unfinished(name: str, beside: Container[str] = ()) -> bool:
    """Whether a file is still being fetched or copied, by its name and those in its folder."""
    marked = any(name + ending in beside for ending in _BESIDE_UNFINISHED)
    return marked or name.lower().endswith(_UNFINISHED)


def is_bundle(path: Path) -> bool:
    """Whether it is a tar or a zip of files. Spreadsheets and numpy's arrays are zips too."""
    return _begins_like_bundle(content(path, HEAD_BYTES).data, path)


def visible_members(bundle: Path) -> list[PurePosixPath]:
    """The files in a zip or a tar that its user would see."""
    members = map(PurePosixPath, inputs.member_names(bundle))
    return [member for member in members if not any(map(is_hidden, member.parts))]


def _begins_like_bundle(head: bytes, path: Path) -> bool:
    if not inputs.is_zip(head):
        return inputs.is_tar(head)
    if uncompressed_name(path).lower().endswith(_DOCUMENT_SUFFIXES):
        return False
    names = inputs.member_names(path)
    arrays = not named_as_bundle(path) and all(name.endswith(".npy") for name in names)
    return not arrays and _DOCUMENT_MEMBERS.isdisjoint(names)


def _sift_members(bundle: Path, options: Options, layers: int, *, named: bool) -> SearchResult:
    if not layers:
        raise InputError(f"is packed more than {MOST_LAYERS} times over")
    members = visible_members(bundle)
    products = defaultdict(list)
    for member in members:
        if is_netcdf_name(member.name) and product_name(bundle / member.parent):
            products[member.parent].append(member.name)
    measurements = {p: measurement_file(bundle / p, names) for p, names in products.items()}

    result = SearchResult()
    for member in members:
        path = bundle / member
        if member.parent not in products:
            found = sift(path, options, named=named and len(members) == 1, layers=layers - 1)
            result.add(found, Path(pass_name(bundle), member.parent))
        elif member.name == measurements[member.parent]:
            result.add(SearchResult.of(path), Path(pass_name(bundle), member.parent.parent))
        else:
            result.passed_over += 1
    if len(result.passes) == 1:  # It is the pass, and needs no folder of its own.
        (path,) = result.passes
        result.passes[path] = Path(lone_pass_name(path, bundle))
    return result
