"""Exports."""

import csv
import gzip
import io
import json
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray

import geos3proc
from benchmarks.selection import later_orbit
from geos3proc.analysis.export import ESSENTIAL_COLUMNS
from geos3proc.io.store.columns import WAVES
from tests.support import columns, finish, start

PACIFIC = ("--box", "150,-90,-110,90", "--from", "1976-02-20", "--to", "1976-02-20")


def in_pacific(rows):
    longitude = rows["longitude"]
    that_day = rows["time"].astype("datetime64[D]") == np.datetime64("1976-02-20")
    wanted = ((longitude >= 150) | (longitude <= -110)) & that_day
    assert 30 <= wanted.sum() < that_day.sum()
    return wanted


def test_csv(products, command):
    command("export", "out", "-o", "all.csv")
    with open("all.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    np.testing.assert_array_equal([float(row["swh_m"] or "nan") for row in rows], products["swh_m"])
    assert {row["source"] for row in rows} == {"'=1+$x$.bin", "pass.bin"}
    assert rows[0]["time"] == "1976-02-19T12:00:04.795000Z"
    assert float(rows[1]["longitude"]) == products["longitude"][1]
    assert "19 rows" in command("export", "out", "-o", "good.csv", "--min-quality", 2).stdout


def test_netcdf(products, command):
    command("export", "out", "-o", "all.nc")
    with xarray.open_dataset("all.nc") as dataset:
        np.testing.assert_array_equal(dataset["time"], products["time"])
        np.testing.assert_array_equal(dataset["swh_m"], products["swh_m"])
        assert set(dataset.coords) == {"time", "latitude", "longitude"}
        assert dataset["swh_m"].standard_name == "sea_surface_wave_significant_height"
        assert dataset["quality"].flag_meanings == "undefined bad acceptable good"
        masks = dict(
            zip(dataset["flags"].flag_meanings.split(), dataset["flags"].flag_masks, strict=True)
        )
        said = [
            " ".join(flag for flag, mask in masks.items() if bits & mask)
            for bits in dataset["flags"].values
        ]
        assert said == list(products["flags"])
        assert list(dataset["source"].values) == list(products["source"])
        assert dataset.history.count("derive:") == 2


def test_a_pass_with_no_times_exports_and_plots(short, command):
    np.savetxt("matrix.txt", short.records()["gates"].reshape(-1, 16)[:2000] / 10, "%.1f")
    command("run", "matrix.txt", "--instrument", "geos3", "--keep", "final")
    command("export", "out", "-o", "all.nc")
    with xarray.open_dataset("all.nc") as dataset:
        assert np.isnat(dataset["time"].values).all()
    assert command("plot", "out/matrix", "--figure", "all").stdout == "out/matrix/overview.png\n"
    assert "--keep all" in command("plot", "out/matrix", "--figure", "lookup", status=1).stderr


def test_every_format_holds_the_selected_rows(archive, command, monkeypatch):
    monkeypatch.setattr("geos3proc.analysis.export.rows._BATCH_PASSES", 2)
    monkeypatch.setattr("geos3proc.analysis.export.ordering._BATCH_ROWS", 20)
    wanted = in_pacific(archive)
    for name in ("a.csv", "a.csv.gz", "a.nc", "a.parquet"):
        assert f" {wanted.sum()} rows" in command("export", "out", "-o", name, *PACIFIC).stdout
    table = pq.read_table("a.parquet")
    np.testing.assert_equal(
        {name: values.tolist() for name, values in columns(table).items()},
        {name: values[wanted].tolist() for name, values in archive.items()},
    )
    assert table.schema.field("swh_m").metadata[b"unit"] == b"m"
    assert pq.read_metadata("a.parquet").num_row_groups > 1
    text = Path("a.csv").read_bytes()
    assert text.count(b"\n") == wanted.sum() + 1
    assert gzip.decompress(Path("a.csv.gz").read_bytes()) == text
    assert command("export", "out", "-o", "-", *PACIFIC).stdout_bytes == text
    piped = command("export", "out", "-o", "-", "--format", "parquet", *PACIFIC).stdout_bytes
    assert pq.read_table(io.BytesIO(piped))["time"] == table["time"]
    piped = command("export", "out", "-o", "-", "--format", "netcdf", *PACIFIC).stdout_bytes
    assert piped.startswith(b"\x89HDF")
    assert not Path("-").exists()

    with xarray.open_dataset("a.nc") as dataset:
        np.testing.assert_array_equal(dataset["time"], archive["time"][wanted])
        assert set(dataset.variables) == set(WAVES)
        assert np.isnan(dataset["cycle"]).all()
        assert "ACDD" in dataset.Conventions
        assert " ".join(PACIFIC) in dataset.summary
        assert dataset.time_coverage_end == f"{archive['time'][wanted].max()}Z"
        assert dataset.geospatial_lat_min == archive["latitude"][wanted].min()


@pytest.mark.parametrize(
    ("longitudes", "west", "east"),
    [((-70, 150), -70, 150), ((170, 179.5, -179.5, -150), 170, -150), ((20,), 20, 20)],
)
def test_coverage_crosses_the_date_line_only_with_the_rows(
    short_waves, command, longitudes, west, east
):
    moved = pa.array(np.resize(np.array(longitudes, float), len(short_waves)))
    geos3proc.export(short_waves.set_column(5, short_waves.field("longitude"), moved), "a.nc")
    with xarray.open_dataset("a.nc") as dataset:
        assert (dataset.geospatial_lon_min, dataset.geospatial_lon_max) == (west, east)


def test_columns(archive, command):
    result = command("export", "out", "-o", "-", "--columns", "swh_m, time", "--columns", "quality")
    assert result.stdout.startswith("swh_m,time,quality\n")
    command("export", "out", "-o", "a.nc", "--columns", "swh_m,quality")
    with xarray.open_dataset("a.nc") as dataset:
        assert set(dataset.variables) == {"time", "latitude", "longitude", "swh_m", "quality"}
        assert dataset["swh_m"].ancillary_variables == "quality"
    assert "'swh_m'" in command("export", "out", "-o", "-", "--columns", "swh", status=2).stderr


def test_warnings_leave_a_trace(archive, command):
    shutil.copytree("out/000/00003", "out/twice")
    for name in ("a.nc", "a.parquet"):
        said = command("export", "out", "-o", name).stderr
        warning = said.removeprefix("geos3proc: warning: ").strip()
        assert "is left out as a copy" in warning
    with xarray.open_dataset("a.nc") as dataset:
        assert warning in dataset.comment
    record = json.loads(pq.read_schema("a.parquet").metadata[b"geos3proc"])
    assert (record["format_version"], record["warnings"]) == (1, [warning])
    assert warning in command("info", "a.parquet").stdout


def test_exports_are_no_passes_and_replace_no_results(archive, command):
    for name in ("a.csv.gz", "a.nc", "waves.parquet", "waves.parquet"):
        assert " 280 rows" in command("export", "out", "-o", f"out/{name}").stdout
    assert "no passes found" in command("run", "out", "-o", "again").stderr
    for name in ("out/summary.parquet", "out/000/00001/waves.parquet"):
        assert "must not replace" in command("export", "out", "-o", name, status=2).stderr


@pytest.mark.parametrize("name", ["a.csv", "a.nc", "a.parquet"])
def test_an_empty_selection_is_an_empty_file_and_a_warning(archive, command, name):
    result = command("export", "out", "-o", name, "--from", "1990")
    assert result.stdout == f"{name}: 0 rows\n"
    assert "nothing matches --from 1990-01-01" in result.stderr
    before = Path(name).read_bytes()
    command("export", "nowhere", "-o", name, status=1)
    assert Path(name).read_bytes() == before


def test_a_reader_that_stops_early_is_no_error_message(archive):
    process = start("export", "out", "-o", "-")
    process.stdout.close()
    assert finish(process)[2] == ""


def test_python_takes_paths_or_tables(archive):
    paths = sorted(Path("out").glob("*/*/waves.parquet"))
    mixed = [geos3proc.read(paths[0]), *paths[1:]]
    selection = {"box": (150, -90, 250, 90), "start": "1976-02-20", "end": "1976-02-20"}
    for inputs in ("out", paths, map(geos3proc.read, paths), mixed):
        rows = geos3proc.export(inputs, "a.parquet", columns=["time"], **selection)
        assert rows == in_pacific(archive).sum() == pq.read_metadata("a.parquet").num_rows
    shutil.copytree("out/000/00003", "out/twice")
    with pytest.warns(UserWarning, match="copy"), pytest.raises(geos3proc.InputError, match="gone"):
        geos3proc.export(["out", "gone"], "a.parquet")
    assert pq.read_metadata("a.parquet").num_rows == 280


def test_essential_columns(archive, command):
    said = command("export", "out", "-o", "-", "--columns", "essential,sigma0_db,time").stdout
    assert said.splitlines()[0].split(",") == [*ESSENTIAL_COLUMNS, "sigma0_db"]
    assert "simulated" in ESSENTIAL_COLUMNS
    assert command("export", "out", "-o", "-").stdout.splitlines()[0].split(",") == list(WAVES)
    mistyped = command("export", "out", "-o", "-", "--columns", "essentials", status=2)
    assert "the nearest is 'essential'" in mistyped.stderr


def test_netcdf_has_64_bit_integers_only_where_a_value_needs_them(
    short_waves, command, monkeypatch
):
    monkeypatch.setattr("geos3proc.analysis.export.rows._BATCH_PASSES", 1)
    frames = 2**31 + np.arange(len(short_waves))
    late = short_waves.set_column(1, short_waves.field("first_frame"), pa.array(frames))
    for tables, wide in (([short_waves], set()), ([short_waves, late], {"first_frame"})):
        geos3proc.export(tables, "a.nc")
        with netCDF4.Dataset("a.nc") as file:
            assert {name for name, v in file.variables.items() if v.dtype == np.int64} == wide
            assert file["pass_id"].dtype == file["cycle"].dtype == np.int32
            assert file["first_frame"][-1] == tables[-1]["first_frame"][-1].as_py()
            assert file["swh_smooth_m"].standard_name == "sea_surface_wave_significant_height"
    assert [path.name for path in Path().iterdir()] == ["a.nc"]


def test_threads_that_export_netcdf_do_not_crash(short_waves, tmp_path):
    geos3proc.write(short_waves, tmp_path / "waves.parquet")
    program = """
from concurrent.futures import ThreadPoolExecutor
import geos3proc
with ThreadPoolExecutor(4) as threads:
    print(sum(threads.map(lambda n: geos3proc.export("waves.parquet", f"{n}.nc"), range(12))))
"""
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, f"{12 * len(short_waves)}\n", "")


@pytest.mark.parametrize("seed", range(3))
def test_rows_come_in_order_of_time_however_they_are_given(short_waves, command, monkeypatch, seed):
    monkeypatch.setattr("geos3proc.analysis.export.rows._BATCH_PASSES", 2)
    monkeypatch.setattr("geos3proc.analysis.export.ordering._PIECE_ROWS", 3)
    monkeypatch.setattr("geos3proc.analysis.export.ordering._BATCH_ROWS", 7)
    rng = np.random.default_rng(seed)
    time = np.datetime64("2020-01-01", "us") + rng.permutation(70).astype("m8[h]")
    time[rng.integers(70)] = "NaT"
    rows = {"time": time, "latitude": np.zeros(70), "longitude": np.zeros(70)}
    whole = pa.table(rows | {"swh_m": np.arange(70.0)})
    tables = [whole.slice(start, 10) for start in range(0, 70, 10)]
    geos3proc.export(iter(tables), "a.parquet", columns="swh_m")
    assert pq.read_table("a.parquet").to_pydict() == {"swh_m": np.argsort(time).tolist()}
    assert geos3proc.to_xarray(tables)["swh_m"].values.tolist() == np.argsort(time).tolist()


def test_xarray_resamples_passes_whose_names_run_against_time(short_waves, command):
    for name, orbit in (("a", 14), ("b", 0)):
        geos3proc.write(later_orbit(short_waves, orbit), f"out/{name}/waves.parquet")
    daily = geos3proc.to_xarray("out")["swh_m"].resample(time="1D").mean()
    np.testing.assert_allclose(daily, [columns(short_waves)["swh_m"].mean()] * 2)


def test_netcdf_stores_no_nan_and_no_unit_that_udunits_lacks(products, command):
    command("export", "out", "-o", "a.nc")
    with netCDF4.Dataset("a.nc") as file:
        assert file["swh_m"][:].mask.tolist() == np.isnan(products["swh_m"]).tolist()
        assert file["agency_sigma0_db"].units == "0.1 lg(re 1)"
        file.set_auto_mask(False)
        reals = [variable for variable in file.variables.values() if variable.dtype == float]
        assert np.isfinite([[v._FillValue, *v[:]] for v in reals]).all()


def test_geoparquet_has_a_point_for_each_row_with_a_position(short_waves, command):
    latitude = pa.array([None, *short_waves["latitude"].to_pylist()[1:]])
    waves = short_waves.set_column(4, short_waves.field("latitude"), latitude)
    geos3proc.write(waves, "out/a/waves.parquet")
    command("export", "out", "-o", "a.geoparquet", "--columns", "swh_m")
    table = pq.read_table("a.geoparquet")
    assert table.column_names == ["time", "latitude", "longitude", "swh_m", "geometry"]
    first, *rows = table.to_pylist()
    assert first["geometry"] is None
    for row in rows:
        assert struct.unpack("<BIdd", row["geometry"]) == (1, 1, row["longitude"], row["latitude"])
    geo = json.loads(pq.read_metadata("a.geoparquet").metadata[b"geo"])
    assert geo["columns"][geo["primary_column"]]["geometry_types"] == ["Point"]
    assert "10 rows" in command("info", "a.geoparquet").stdout
    assert len(geos3proc.compare("a.geoparquet", "out").pairs) == 9
