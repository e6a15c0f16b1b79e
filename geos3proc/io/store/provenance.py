"""What travels in a table's metadata: where it came from and how it was made."""

import dataclasses
import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import pyarrow as pa

from geos3proc.errors import InputError, NewerFormatError
from geos3proc.io.formats import packed as inputs
from geos3proc.io.formats.packed.compression import MAX_FILE_BYTES, TOO_LARGE
from geos3proc.io.formats.packed.names import source_name, uncompressed_name
from geos3proc.settings import Settings
from geos3proc.version import __version__

FORMAT_VERSION = 1
METADATA_KEY = b"geos3proc"

FILE_NAMES = {
    "ingest": "frames.parquet",
    "debias": "debiased.parquet",
    "realign": "realigned.parquet",
    "fit": "fits.parquet",
    "derive": "waves.parquet",
    "retrack": "ranges.parquet",
}
EXPORT_STAGE, PAIRS_STAGE = "export", "compare"
"""What the metadata of joined results has in place of a stage."""
SUMMARY_NAME = "summary.parquet"
FAILED_NAME = "FAILED.txt"
"""Lies beside stage files whose last rerun failed."""


def printable(name: str | Path) -> str:
    """A file name as valid text, whatever bytes the file system holds."""
    return os.fsencode(name).decode(errors="backslashreplace")


def utc_now() -> str:
    """The present, as histories record it."""
    return f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"


@dataclass(frozen=True)
class Source:
    """The input file, as it was when it was read. A member has the times of its zip or tar."""

    name: str
    sha256: str
    size: int
    mtime_ns: int
    ctime_ns: int

    @classmethod
    def of(cls, path: Path) -> Self:
        """Identify a file. Its times are taken first, so that a later change always shows."""
        size, mtime_ns, ctime_ns = inputs.stamp(path)
        if inputs.is_member(path):
            data = inputs.read_member(path).data
            size, digest = len(data), hashlib.sha256(data)
        elif size > MAX_FILE_BYTES:
            raise InputError(TOO_LARGE)
        else:
            with inputs.open_file(path) as file:
                digest = hashlib.file_digest(file, "sha256")
        return cls(printable(source_name(path)), digest.hexdigest(), size, mtime_ns, ctime_ns)

    def is_untouched(self, path: Path) -> bool:
        """Whether an input has this name and these times, and so needs no hashing."""
        size, *times = inputs.stamp(path)
        return (
            times == [self.mtime_ns, self.ctime_ns]
            and self.name == printable(source_name(path))
            and (size == self.size or inputs.is_member(path))
        )


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """A stage table's record of itself."""

    format_version: int = FORMAT_VERSION
    program_version: str = __version__
    stage: str
    source: Source
    kind: str
    """The kind of input, in words."""
    declared_instrument: str | None
    """The built-in instrument that the input named or implied."""
    simulated: bool
    settings: dict[str, Any]
    history: list[str] = field(default_factory=list)
    damage: dict[str, int] = field(default_factory=dict)
    """Counts by description, such as {"records with a bad checksum": 2}."""
    notes: list[str] = field(default_factory=list)
    """What was assumed or decided, for the pass's report."""
    warnings: list[str] = field(default_factory=list)
    """What changes the results, and so must be said even in a batch."""
    findings: dict[str, Any] = field(default_factory=dict)
    """What earlier stages found: read by the properties below, and by the stages."""

    def after(
        self,
        stage: str,
        settings: Settings,
        did: str,
        *,
        notes: Sequence[str] = (),
        warning: str = "",
        **findings: Any,
    ) -> Self:
        """The provenance of the table that `stage` makes from this one."""
        return dataclasses.replace(
            self,
            format_version=FORMAT_VERSION,
            program_version=__version__,
            stage=stage,
            settings=settings.values,
            history=[*self.history, f"{utc_now()} geos3proc {__version__} {stage}: {did}"],
            notes=[*self.notes, *filter(None, notes)],
            warnings=[*self.warnings, warning] if warning else self.warnings,
            findings=self.findings | findings,
        )

    @property
    def mission(self) -> str:
        """The satellite as its product names it, else the instrument."""
        return str(self.findings.get("mission") or self.settings["instrument.name"])

    @property
    def cycle(self) -> int | None:
        """The satellite's repeat cycle."""
        cycle: int | None = self.findings.get("cycle")
        return cycle

    @property
    def content_sha256(self) -> str | None:
        """Hash of the input once decompressed. Of a compressed one, version 0.1 kept none."""
        plain = uncompressed_name(Path(self.source.name)) == self.source.name
        recorded: str | None = self.findings.get("unpacked_sha256")
        return recorded or (self.source.sha256 if plain else None)

    def metadata(self) -> dict[bytes, bytes]:
        """The provenance as Arrow schema metadata."""
        return {METADATA_KEY: json.dumps(vars(self) | {"source": vars(self.source)}).encode()}

    @classmethod
    def from_metadata(cls, metadata: dict[bytes, bytes] | None) -> Self:
        """The provenance in schema or Parquet metadata."""
        record = stored_record(metadata)
        try:
            record["source"] = Source(**record["source"])
            return cls(**record)
        except (KeyError, TypeError) as error:
            raise InputError("not a stage file: its metadata does not describe a pass") from error

    @classmethod
    def of(cls, table: pa.Table) -> Self:
        """The provenance of a stage table."""
        return cls.from_metadata(table.schema.metadata)


def record_metadata(stage: str, **entries: Any) -> dict[bytes, bytes]:
    """The metadata of a table that is not one pass's."""
    record = {"format_version": FORMAT_VERSION, "program_version": __version__, "stage": stage}
    return {METADATA_KEY: json.dumps(record | entries).encode()}


def any_record(metadata: dict[bytes, bytes] | None) -> dict[str, Any]:
    """The `stored_record`; empty if the table is not ours, or has been through pandas."""
    return stored_record(metadata) if METADATA_KEY in (metadata or {}) else {}


def stored_record(metadata: dict[bytes, bytes] | None) -> dict[str, Any]:
    """The JSON record of any Parquet file of ours, refused if its format is newer."""
    if not metadata or METADATA_KEY not in metadata:
        raise InputError("not written by geos3proc (it has no geos3proc metadata)")
    try:
        record: dict[str, Any] = json.loads(metadata[METADATA_KEY])
        record["format_version"] = int(record["format_version"])  # Other tools may quote it.
    except (ValueError, KeyError, TypeError, OverflowError) as error:
        raise InputError("its geos3proc metadata is damaged") from error
    if record["format_version"] > FORMAT_VERSION:
        raise NewerFormatError(
            f"format version {record['format_version']} is newer than this geos3proc reads "
            f"({FORMAT_VERSION}); upgrade geos3proc"
        )
    return record
