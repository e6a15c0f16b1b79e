"""The same jobs on an existing Dask cluster that shares our file system."""

import itertools
import logging
from collections.abc import Generator, Sequence
from dataclasses import replace

from geos3proc.archive.jobs import Job, Result, process
from geos3proc.errors import InputError, import_extra
from geos3proc.version import __version__

_CONNECT_S = 15
_JOBS_IN_FLIGHT = 2000  # Keeps a large archive from swamping the scheduler.


def run_on_cluster(jobs: Sequence[Job], address: str) -> Generator[tuple[Job, Result], None, None]:
    """Each job with its result, as they finish. Dask moves a dead worker's jobs to the others."""
    distributed = import_extra("distributed", "cluster", "--scheduler")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # Its errors become ours.
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there") from error
    with client:
        waiting, held = iter(jobs), {}
        finished = distributed.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for job in itertools.islice(waiting, count):
                # Workers have their own working folder.
                remote = replace(job, path=job.path.absolute(), folder=job.folder.absolute())
                future = client.submit(_process_as, __version__, remote, pure=False)
                held[future.key] = job
                finished.add(future)

        submit(_JOBS_IN_FLIGHT)
        for future in finished:
            job = held.pop(future.key)
            if future.status == "cancelled":
                raise InputError(f"{address}: the scheduler went away; run again to finish")
            try:
                result = future.result()
            except Exception as error:
                cause = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
                result = Result("failed", f"{job.path}: failed on the cluster ({cause})")
            future.release()
            submit(1)
            yield job, result


def _process_as(version: str, job: Job) -> Result:
    if version != __version__:
        return Result(
            "failed", f"{job.path}: the worker has geos3proc {__version__}, not {version}"
        )
    return process(job)
