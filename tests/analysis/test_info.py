"""What `info` says of exports, pairs and references."""

import shutil
from pathlib import Path

import pyarrow as pa
import pytest

import geos3proc


def described(command, path):
    """The last line with each label."""
    lines = command("info", path).stdout.splitlines()[1:]
    return {line[:14].strip(): line[14:] for line in lines}


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.nc", "a.parquet"])
def test_every_export_is_described_alike(products, command, name):
    shutil.copytree("out/pass", "out/again")
    command("export", "out", "-o", name, "--columns", "essential")
    said = described(command, name)
    assert said["export"].startswith("20 rows, 19 columns")
    assert said["columns"].startswith("time, latitude, longitude, swh_m")
    assert said["missions"] == "geos3 (some simulated)"
    assert said["time"] == f"{products['time'].min()}Z to {products['time'].max()}Z"
    assert said["bounds"].endswith(f"north {products['latitude'].max():.2f}")
    assert ("warning" in said) == ("history" in said) == ("csv" not in name)

    command("export", "out", "-o", "few" + name, "--columns", "swh_m", "--to", "1975")
    said = described(command, "few" + name)
    assert said["export"].startswith("0 rows") and said["time"] == "none"

    whole = Path(name).read_bytes()
    Path(name).write_bytes(whole[: len(whole) // 2].rpartition(b"geos3,")[0] or whole[:-200])
    (line,) = command("info", name, status=1).stderr.splitlines()
    assert line.startswith(f"geos3proc: error: {name}: ")


def test_pairs_are_described(short_waves, command):
    buoy = short_waves.select(["time", "latitude", "longitude"]).slice(4, 1)
    buoy = buoy.append_column("swh_m", pa.array([3.0])).replace_schema_metadata()
    for name in ("pairs.csv", "pairs.parquet"):
        bias_m = geos3proc.compare(short_waves, buoy, name).statistics["swh_m"]["bias"]
        assert described(command, name)["pairs"].startswith("1 ")
    assert f"n 1, bias {round(bias_m, 3)}" in described(command, "pairs.parquet")["agreement"]
    assert described(command, "pairs.csv")["missions"] == "geos3 (some simulated)"


def test_a_buoys_file_is_described_unless_it_was_meant_as_a_pass(command):
    Path("buoy.csv").write_text("time,Hs (m)\n2020-01-01T00:00Z,2.0\n2020-01-01T01:00Z,2.1\n")
    said = described(command, "buoy.csv")
    assert said["reference"] == "a buoy, 2 records" and "Hs" in said["wave height"]
    assert "compare" in said["use"]
    command("info", "buoy.csv", "--instrument", "geos3", status=1)
