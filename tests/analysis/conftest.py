from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import geos3proc
from benchmarks.selection import build_archive
from geos3proc.simulator.output import sealed
from tests.support import columns


@pytest.fixture
def products(short, command):
    """Two passes, one with an alarming name and a stretch of land. Gives their rows by time."""
    records = short.records()
    records["header"]["status"][:3] = 2
    sealed(records).tofile("=1+$x$.bin")
    for path in ("=1+$x$.bin", short.path):
        command("run", path, "--calibration", short.biases)
    tables = [columns(geos3proc.read(path)) for path in sorted(Path("out").glob("*/waves.parquet"))]
    rows = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    by_time = np.argsort(rows["time"], kind="stable")
    return {name: values[by_time] for name, values in rows.items()}


@pytest.fixture(scope="session")
def short_waves(short):
    return geos3proc.run(short.path, calibration=short.biases)


@pytest.fixture
def archive(short_waves, command):
    """Two days of passes in `out`, with their summary. Gives all their rows."""
    waves = short_waves  # Its track depends on the seed, and the tests name their boxes.
    for name, ends in {"latitude": (27.2, 22.7), "longitude": (92.9, 89.9)}.items():
        place, field = waves.column_names.index(name), waves.schema.field(name)
        waves = waves.set_column(place, field, pa.array(np.linspace(*ends, len(waves)), field.type))
    build_archive(Path("out"), waves, 28)
    return columns(pa.concat_tables(map(geos3proc.read, sorted(Path("out").glob("*/*/*")))))
