"""Bring an output folder up to date with its inputs."""

import contextlib
from collections.abc import Generator, Iterable
from dataclasses import dataclass
from pathlib import Path

from geos3proc.archive import ledger
from geos3proc.archive.discovery import assign_folders
from geos3proc.archive.jobs import Job, Result, already_current, mark
from geos3proc.settings import Options
from geos3proc.store.provenance import printable


@dataclass(frozen=True)
class Workforce:
    """Where jobs run."""

    processes: int | None = None
    """None is as many as this process may use."""
    timeout_s: float = 3600.0
    scheduler: str | None = None


def plan(
    inputs: Iterable[Path], root: Path, options: Options, *, keep_all: bool, force: bool
) -> list[Job]:
    """A job for each pass among the inputs. Nothing is written."""
    earlier = ledger.read_rows(root)
    sources = assign_folders(inputs, root, options, {row["input"] for row in earlier.values()})
    jobs = []
    for folder, path in sources.items():
        row = earlier.get(printable(folder.relative_to(root)))
        jobs.append(
            Job(
                path,
                folder,
                options,
                keep_all,
                force,
                ledger.last_seen(row, path),
                ledger.other_owner(row, path),
            )
        )
    return jobs


def execute(jobs: list[Job], workforce: Workforce) -> Generator[tuple[Job, Result], None, None]:
    """Each job with its result: first those that are current, then the rest as they finish."""
    stale = []
    for job in jobs:
        if result := already_current(job):
            yield job, result
        else:
            stale.append(job)
    if not stale:
        return
    if workforce.scheduler:
        from geos3proc.archive.cluster import run_on_cluster

        results = run_on_cluster(stale, workforce.scheduler)
    else:
        from geos3proc.archive.pool import run_in_processes, usable_cpus

        results = run_in_processes(stale, workforce.processes or usable_cpus(), workforce.timeout_s)
    with contextlib.closing(results):
        for job, result in results:
            if result.state == "failed":
                mark(job, result)  # A dead worker could not.
            yield job, result
