"""The summary's columns, in this release and the first."""

import dataclasses
import hashlib
import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import geos3proc
from benchmarks.selection import later_orbit
from geos3proc.archive import jobs
from geos3proc.archive.summary import row_for
from geos3proc.io.store.files import read_provenance
from geos3proc.io.store.summary_columns import SUMMARY
from geos3proc.settings import Options
from tests.support import ROOT, columns

ADDED = [name for name, column in SUMMARY.items() if column.added]


def test_a_row_has_the_bounds_and_the_highest_sea(simulate, command):
    steep = simulate(frames=30, swh_m=8, skewness=0.5, seed=3)
    printed = command("run", steep.path, "--calibration", steep.biases, "--json")
    (row,) = json.loads(printed.stdout)["passes"]
    waves = columns(geos3proc.read("out/pass/waves.parquet"))
    summary = read_provenance(Path("out/pass/waves.parquet")).findings["summary"]
    assert summary["energy_period_s"] > summary["energy_period_sd_s"] > 0
    expected = {
        "mission": "geos3",
        "cycle": None,
        "west": pytest.approx(waves["longitude"].min()),
        "south": waves["latitude"].min(),
        "east": pytest.approx(waves["longitude"].max()),
        "north": waves["latitude"].max(),
        "max_swh_m": waves["swh_m"].max(),
        "warnings": None,
        "energy_period_s": summary["energy_period_s"],
        "energy_period_sd_s": summary["energy_period_sd_s"],
        "content_sha256": hashlib.sha256(steep.path.read_bytes()).hexdigest(),
        **dict.fromkeys(("agency_swh_bias_m", "agency_swh_scatter_m")),
        **dict.fromkeys(("agency_sigma0_bias_db", "agency_sigma0_scatter_db")),
        **dict.fromkeys(("agency_sla_bias_m", "agency_sla_scatter_m")),
    }
    assert {name: row[name] for name in ADDED} == expected
    assert pq.read_table("out/summary.parquet", columns=ADDED).to_pylist() == [expected]


def test_a_summary_of_the_first_release_keeps_its_rows(short, command):
    command("run", shutil.copy(short.path, "a.bin"))
    pq.write_table(pq.read_table("out/summary.parquet").drop_columns(ADDED), "out/summary.parquet")
    command("run", shutil.copy(short.path, "b.bin"))
    old, new = pq.read_table("out/summary.parquet").to_pylist()
    assert old["mean_swh_m"] == new["mean_swh_m"] < new["max_swh_m"]
    assert all(old[name] is None for name in ADDED)


def test_a_row_for_results_of_the_first_release():
    waves = read_provenance(ROOT / "tests/format_1/waves.parquet")
    waves = dataclasses.replace(waves, warnings=["one", "two"])
    job = jobs.Job(Path("pass.bin"), Path("out/pass"), Options({}))
    row = row_for(job, jobs.JobResult("current", source=waves.source, waves=waves), Path("out"))
    assert (row["mission"], row["west"], row["max_swh_m"]) == ("geos3", None, None)
    assert row["energy_period_s"] is None
    assert row["warnings"] == "one; two"


def test_a_later_run_does_not_vouch_for_rows_that_have_gone_stale(short, command):
    inputs = [shutil.copy(short.path, f"{name}.bin") for name in "abc"]
    command("run", *inputs[:2], "--keep", "final")
    moved = later_orbit(geos3proc.read("out/a/waves.parquet"), 100)
    geos3proc.write(moved, "out/a/waves.parquet")
    Path("out/b/waves.parquet").write_bytes(b"PAR1 cut")
    command("run", inputs[2], "--keep", "final")
    result = command("export", "out", "-o", "later.csv", "--from", "1976-02-25", status=1)
    assert result.stdout == f"later.csv: {len(moved)} rows\n"
    assert "out/b/waves.parquet: " in result.stderr
    kept = pq.read_table("out/summary.parquet")["n_kept"].to_pylist()
    assert kept == [len(moved), None, len(moved)]
