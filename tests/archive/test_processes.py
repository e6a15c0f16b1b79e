"""Signals, full disks, overlapping runs and clusters, with real processes."""

import contextlib
import json
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import geos3proc
from tests.support import finish, start, wait_for

PASSES = 30
"""Enough to be stopped among."""
FEW = 4
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="finds workers through /proc")


@pytest.fixture(scope="module")
def expected(short):
    return geos3proc.run(short.path).drop_columns("source")


@pytest.fixture
def archive(short, expected, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for number in range(PASSES):
        os.link(short.path, f"in/{number}.bin")
    return expected


def keep_only(count):
    """Thin the archive, where nothing need happen in the middle of a run."""
    for number in range(count, PASSES):
        os.unlink(f"in/{number}.bin")


def assert_whole():
    for path in Path("out").glob("*/*.parquet"):
        assert len(geos3proc.read(path)) in (10, 9600)


def assert_finished(expected):
    assert_whole()
    assert sum(path.is_file() for path in Path("out").rglob("*")) == 5 * len(os.listdir("in")) + 1
    for path in Path("out").glob("*/waves.parquet"):
        assert geos3proc.read(path).drop_columns("source").equals(expected)


def living(session):
    """The processes of a session that are not just waiting to be reaped."""
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            state, _, _, its_session, *_ = path.read_text().rpartition(")")[2].split()
            found += [int(path.parent.name)] * (int(its_session) == session and state != "Z")
    return found


def under_way():
    return list(Path("out").glob("*/waves.parquet"))


@pytest.mark.parametrize(
    ("number", "group", "delay_s"),
    [
        (signal.SIGKILL, False, 0),
        (signal.SIGKILL, True, 0.013),
        (signal.SIGKILL, True, 0.041),
        (signal.SIGTERM, False, 0),
        (signal.SIGINT, True, 0),
    ],
)
def test_a_stopped_run_is_finished_by_the_next(archive, number, group, delay_s):
    process = start(
        "run",
        "in",
        "-q",
        "-j",
        2,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(under_way)
    time.sleep(delay_s)
    (os.killpg if group else os.kill)(process.pid, number)
    status, _, errors = finish(process)
    assert status == (-9 if number == signal.SIGKILL else 128 + number)
    assert "Traceback" not in errors
    wait_for(lambda: not living(process.pid), 10)
    assert_whole()
    assert len(under_way()) < PASSES
    for path in sorted(Path("in").iterdir())[:-1]:  # What was begun, and one more, will do.
        if not Path("out", path.stem).exists():
            path.unlink()
    Path("out/0/.fits.parquet.0badf00d.partial").write_bytes(b"half")
    assert finish(start("run", "in", "-q", "-j", 1)) == (0, "", "")
    assert_finished(archive)


def test_no_room_to_write(archive):
    keep_only(FEW)
    finish(start("run", "in/0.bin"))
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))  # noqa: E731
    status, _, errors = finish(start("run", "in", "-q", "--force", preexec_fn=limit))
    assert (status, errors.count("File too large"), len(errors.splitlines())) == (1, FEW, FEW)
    assert not list(Path("out").rglob("*.partial"))
    assert len(under_way()) == 1
    assert_whole()
    assert finish(start("run", "in", "-q"))[0] == 0
    assert_finished(archive)


def test_overlapping_runs_share_the_work(archive):
    outcomes = [
        json.loads(finish(process)[1])
        for process in [start("run", "in", "--json") for _ in range(2)]
    ]
    assert sum(outcome["done"] for outcome in outcomes) == PASSES
    assert_finished(archive)


@pytest.mark.parametrize(
    ("fate", "reason"),
    [("os.abort()", "worker died twice"), ("time.sleep(600)", "not done after 5 s")],
)
def test_a_file_that_kills_or_hangs_its_worker(archive, fate, reason):
    keep_only(FEW)
    program = (
        "import os, time; from geos3proc import cli; from geos3proc.archive import jobs;"
        "read = jobs.read_pass;"
        f"jobs.read_pass = lambda p, o, **k: {fate} if p.name == '1.bin' else read(p, o, **k);"
        "cli.main()"
    )
    words = [sys.executable, "-c", program, "run", "in", "-q", "-j", "1", "--timeout", "5"]
    done = subprocess.run(
        words,
        capture_output=True,
        text=True,
        timeout=100,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CORE, (0, 0)),
    )
    assert (done.returncode, len(under_way())) == (1, FEW - 1)
    assert done.stderr.startswith("geos3proc: error: in/1.bin: ")
    assert reason in done.stderr


def test_a_bar_only_on_a_terminal(archive):
    import fcntl
    import pty
    import struct
    import termios

    keep_only(FEW)
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    finish(start("run", "in", "--json", stderr=theirs))
    os.close(theirs)
    with open(ours, "rb", buffering=0) as terminal:
        assert f"/{FEW} [".encode() in terminal.read(4096)
    assert finish(start("run", "in", "--force"))[2] == ""


@pytest.fixture
def serve(archive, tmp_path):
    """Starts a part of a Dask cluster on loopback, and stops it after the test."""

    def serve(module, *words, **environment):
        command = [sys.executable, "-m", f"distributed.cli.dask_{module}", "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--scheduler-file", tmp_path / "dask.json", *words]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"} | environment
        process = stack.enter_context(
            subprocess.Popen(command, cwd="in", env=environment, stderr=subprocess.DEVNULL)
        )
        stack.callback(process.kill)
        return process

    with contextlib.ExitStack() as stack:
        yield serve


def test_a_dask_cluster_that_loses_a_worker_and_then_its_scheduler(archive, serve, tmp_path):
    Path("bare").mkdir()
    Path("bare/geos3proc.py").write_text("raise ImportError('not on the scheduler')")
    scheduler = serve("scheduler", "--port", "0", PYTHONPATH=str(tmp_path / "bare"))
    described = Path("dask.json")
    wait_for(lambda: described.exists() and described.read_text().endswith("\n}"))
    address = json.loads(described.read_text())["address"]
    assert address.startswith("tcp://127.0.0.1:")
    workers = [
        serve("worker", "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path / "spill")
        for _ in range(2)
    ]
    wait_workers = (
        "import sys, distributed; distributed.Client(sys.argv[1]).wait_for_workers(2, 60)"
    )
    subprocess.run([sys.executable, "-c", wait_workers, address], check=True)
    process = start("run", "in", "--scheduler", address, "--json")
    wait_for(under_way)
    workers[0].kill()
    assert len(under_way()) < PASSES
    status, out, _ = finish(process)
    assert (status, json.loads(out)["failed"]) == (0, 0)
    assert_finished(archive)

    status, _, errors = finish(start("run", "in", "--force", "--scheduler", f"tls{address[3:]}"))
    assert (status, len(errors.splitlines())) == (1, 1)
    assert "certificates" in errors

    process = start("run", "in", "-o", "again", "--scheduler", address, "-q")
    wait_for(lambda: list(Path("again").glob("*/waves.parquet")))
    scheduler.kill()
    said = f"geos3proc: error: {address}: the scheduler went away; run again to finish\n"
    assert finish(process) == (1, "", said)
