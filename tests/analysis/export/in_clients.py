"""Exports in other people's tools. `make test-clients` installs those, and runs this file."""

import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import geopandas
import netCDF4
import numpy as np
import pytest


@pytest.mark.parametrize("chosen", [(), ("--columns", "essential")])
def test_geopandas_reads_points_with_their_heights(products, command, chosen):
    command("export", "out", "-o", "a.geoparquet", *chosen)
    frame = geopandas.read_parquet("a.geoparquet")
    assert frame.crs.equals("OGC:CRS84")
    assert not frame.has_z.any()
    np.testing.assert_array_equal(frame.geometry.x, products["longitude"])
    np.testing.assert_array_equal(frame.geometry.y, products["latitude"])
    np.testing.assert_array_equal(frame["swh_m"], products["swh_m"])


@pytest.mark.parametrize("name", ["a.csv", "a.parquet", "a.geoparquet"])
def test_duckdb_takes_the_mean_of_rows_in_order(products, command, name):
    command("export", "out", "-o", name)
    rows = f"read_{'csv' if 'csv' in name else 'parquet'}('{name}')"
    # It must not fetch an extension for the points.
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as database:
        query = f"SELECT avg(swh_m), list(epoch_us(time)) FROM {rows}"
        ((mean_m, times),) = database.sql(query).fetchall()
    assert mean_m == pytest.approx(np.nanmean(products["swh_m"]))
    assert times == sorted(products["time"].astype(int))


def test_the_cf_checker_finds_no_error(products, command):
    command("export", "out", "-o", "a.nc")
    checker = Path(sys.executable).with_name("compliance-checker")
    words = [checker, "--test", "cf:1.10", "--criteria", "lenient", "a.nc"]
    # Version 6.1 takes every collection of points for a ragged array there, and crashes.
    words += ["--skip-checks", "check_domain_variables"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert (done.returncode, "All tests passed" in done.stdout) == (0, True), done.stderr


@pytest.mark.skipif(not shutil.which("ncwa"), reason="NCO is not installed")
def test_ncos_mean_passes_over_rejected_rows(products, command):
    assert np.isnan(products["swh_m"]).any()
    command("export", "out", "-o", "a.nc")
    subprocess.run(["ncwa", "-v", "swh_m", "a.nc", "mean.nc"], check=True)
    with netCDF4.Dataset("mean.nc") as mean:
        assert float(mean["swh_m"][:]) == pytest.approx(np.nanmean(products["swh_m"]))
