"""Helpers for the tests."""

import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import geos3proc
from benchmarks.common import columns, rms
from geos3proc.analysis import report
from geos3proc.io.readers.frame_file import HIGH_RATE
from geos3proc.io.store.provenance import Provenance

__all__ = ["columns", "rms"]

ROOT = Path(__file__).resolve().parents[1]
PROGRAM = [sys.executable, "-m", "geos3proc"]


class Simulated(NamedTuple):
    path: Path
    truth: Path
    ranges: Path
    biases: Path

    def records(self, kind=HIGH_RATE):
        return np.fromfile(self.path, kind)

    def waves(self, path=None, **choices):
        """The waves of this pass, or of a changed copy, with the true biases removed."""
        return waves(path or self.path, calibration=self.biases, **choices)


def waves(path, **choices):
    """A pass's waves as arrays, with its provenance under "about".

    `run` must warn of all that the provenance holds against the pass, and of nothing else.
    """
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", UserWarning)
        table = geos3proc.run(path, **choices)
    about = Provenance.of(table)
    expected = [f"{about.source.name}: {x}" for x in report.warnings(about, serious_only=True)]
    assert [str(warning.message) for warning in raised] == expected
    return columns(table) | {"about": about}


def changed(sea, path, change):
    """A copy of a table of waveforms, whose gates and ranges a function has changed in place."""
    table = columns(pq.read_table(sea.path))
    names = [name for name in table if name.startswith("gate_")]
    power, range_m = np.array([table[name] for name in names]), table["range_m"].copy()
    change(power, range_m)
    kept = {name: table[name] for name in ("time", "instrument")}
    pq.write_table(
        pa.table(kept | {"range_m": range_m} | dict(zip(names, power, strict=True))), path
    )
    return path


def read_csv(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def per_average(truth_path, name="swh_m", frames=3):
    return read_csv(truth_path)[name].reshape(-1, frames).mean(axis=1)


def flagged(result, flag):
    return np.array([flag in words.split() for words in result["flags"]])


def start(*words, **keywords):
    """The program as a real process."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*PROGRAM, *map(str, words)], **pipes | keywords)


def finish(process):
    """Exit status, standard output and standard error."""
    try:
        out, err = process.communicate(timeout=120)
    finally:
        process.kill()
    return process.returncode, out, err


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)
    return value
