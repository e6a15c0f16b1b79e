"""Passes through the stages, and their tables to and from files."""

import contextlib
import os
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple, Unpack

import pyarrow as pa

from geos3proc.api.common import (
    PathLike,
    ProcessingOptions,
    file_to_write,
    warn_and_raise,
    warn_or_raise,
)
from geos3proc.errors import InputError, SettingsError
from geos3proc.io.formats.packed.names import product_name
from geos3proc.io.locations import Url, path_or_url
from geos3proc.io.store import files
from geos3proc.io.store.provenance import FILE_NAMES, Provenance
from geos3proc.io.store.staleness import why_stale
from geos3proc.io.user_options import gather_options
from geos3proc.settings import Options
from geos3proc.stages import pipeline

if TYPE_CHECKING:
    from geos3proc.archive.batch import Plan, Workers


def ingest(path: PathLike, **choices: Unpack[ProcessingOptions]) -> pa.Table:
    """Read a pass file of any kind into a frames table."""
    return _only_pass(Path(path), gather_options(**choices))


def debias(table: pa.Table, **choices: Unpack[ProcessingOptions]) -> pa.Table:
    """Calibrate the gates and the point target response of a frames table."""
    return pipeline.apply_stage("debias", table, gather_options(**choices))


def realign(table: pa.Table, **choices: Unpack[ProcessingOptions]) -> pa.Table:
    """Realign and average a debiased table."""
    return pipeline.apply_stage("realign", table, gather_options(**choices))


def fit(table: pa.Table, **choices: Unpack[ProcessingOptions]) -> pa.Table:
    """Fit the Brown-Hayne model to each average of a realigned table."""
    return pipeline.apply_stage("fit", table, gather_options(**choices))


def derive(table: pa.Table, **choices: Unpack[ProcessingOptions]) -> pa.Table:
    """Derive the sea state from a fits table."""
    return pipeline.apply_stage("derive", table, gather_options(**choices))


def retrack(table: pa.Table, **choices: Unpack[ProcessingOptions]) -> pa.Table:
    """Retrack the ranges of a debiased table."""
    return pipeline.apply_stage("retrack", table, gather_options(**choices))


def run(
    path: PathLike | Url | Iterable[PathLike | Url],
    output: PathLike | None = None,
    *,
    keep: Literal["all", "final"] = "all",
    force: bool = False,
    ranges: bool = False,
    jobs: int = 1,
    exclude: str | Sequence[str] = (),
    **choices: Unpack[ProcessingOptions],
) -> pa.Table:
    """The waves table of a pass file; of a folder, or a list of files and zips, their rows joined.

    With `output`, that folder is brought up to date as the command would, and an input that fails
    is an `InputError` once the rest are done. Without, nothing is written, and it is a
    `UserWarning` unless all fail. More `jobs` than one are worker processes. Files and folders that
    match a pattern in `exclude` are passed over. An input may be a URL, given as text.
    """
    options = gather_options(**choices)
    if jobs < 1:
        raise SettingsError(f"run: jobs must be 1 or more, not {jobs}")
    if ranges and output is None:
        raise SettingsError("run: ranges are only written; give an output folder, or call retrack")
    if not isinstance(path, str | Path | Url):
        paths = list(map(path_or_url, path))
    elif output is not None or isinstance(path, Url) or _is_folder_of_passes(Path(path)):
        paths = [path_or_url(path)]
    else:
        stages = pipeline.stages_from(_only_pass(Path(path), options), options)
        return next(table for stage, table in stages if stage == "derive")

    from geos3proc.archive import batch
    from geos3proc.archive.jobs import Job

    exclude = [exclude] if isinstance(exclude, str) else exclude
    workers = batch.Workers(jobs, in_this_process=jobs == 1)
    if output is None:
        with tempfile.TemporaryDirectory() as scratch:
            plan = batch.plan(paths, Job(Path(), Path(scratch), options, keep_all=False), exclude)
            # Inputs of one name may be run together, as no folder is kept.
            numbered = [
                replace(job, folder=Path(scratch, str(number)), refusal=None)
                for number, job in enumerate(plan.jobs)
            ]
            done = _run_plan(replace(plan, jobs=numbered), Path(scratch), workers, paths)
        warn_or_raise(done.warnings, done.failures, all_failed=not done.waves)
    else:
        template = Job(Path(), Path(output), options, keep == "all", force, ranges=ranges)
        done = _run_plan(batch.plan(paths, template, exclude), Path(output), workers, paths)
        warn_and_raise(done.warnings, done.failures)
    return _joined(done.waves)


def read(path: PathLike) -> pa.Table:
    """Read a stage file, with its settings and history; or the waves in an output folder.

    Of many passes, the newest copy of each is joined. One that cannot be read is a `UserWarning`,
    or an `InputError` if no other can be.
    """
    if not os.path.isdir(path):
        table = files.read_table(Path(path))
        about = Provenance.of(table)
        if about.stage in ("derive", "retrack") and (stale := why_stale(path, about)):
            warn_and_raise([f"{path}: {stale}"])
        return table
    from geos3proc.analysis.select import Archive

    archive = Archive([Path(path)])
    waves = list(archive)
    warn_or_raise(archive.warnings, archive.failures, all_failed=not waves)
    return _joined(waves)


def write(table: pa.Table, path: PathLike) -> None:
    """Write a stage table atomically."""
    files.write_table(table, file_to_write(path))


def _only_pass(path: Path, options: Options) -> pa.Table:
    """The frames of a pass that every calibration given must be for."""
    frames = pipeline.read_pass(path, options)
    provenance = Provenance.of(frames)
    options.require_match(provenance.settings, provenance.mission)
    return frames


def _is_folder_of_passes(path: Path) -> bool:
    """A product that is a folder is one pass."""
    return os.path.isdir(path) and not product_name(path)


class _Processed(NamedTuple):
    """What became of several inputs, in their order."""

    waves: list[pa.Table]
    warnings: list[str]
    failures: list[str]


def _run_plan(plan: "Plan", root: Path, workers: "Workers", paths: list[Path | Url]) -> _Processed:
    from geos3proc.archive import batch

    if not plan.jobs:
        raise InputError(batch.no_passes_in(paths))
    if errors := batch.calibration_errors(plan.jobs, plan.jobs[0].options, workers):
        raise SettingsError("; ".join(errors))
    summary, results = batch.SummaryUpdate(root, plan), {}
    try:
        with contextlib.closing(batch.execute(plan.jobs, workers)) as finished:
            for job, result in finished:
                summary.add(job, result)
                results[job.given] = result
    finally:
        summary.save()
    if all(result.wrong_settings for result in results.values()):
        raise SettingsError(results[plan.jobs[0].given].reason)

    done = _Processed([], plan.unread_data_warnings() + summary.warnings, [])
    for job in plan.jobs:
        result = results[job.given]
        if result.waves is None:
            done.failures.append(result.reason)
            continue
        done.waves.append(files.read_table(job.folder / FILE_NAMES["derive"]))
        lines = batch.result_warnings(job, result, serious_only=True)
        done.warnings.extend(f"{job.given}: {line}" for line in lines)
    return done


def _joined(passes: list[pa.Table]) -> pa.Table:
    """One pass's table as it is, or several in turn, described as the Parquet export is."""
    if len(passes) == 1:
        return passes[0]
    from geos3proc.analysis.export.parquet import joined_table
    from geos3proc.analysis.export.rows import ExportRows
    from geos3proc.analysis.select import Archive

    return joined_table(ExportRows(Archive([], tables=passes), columns=None))
