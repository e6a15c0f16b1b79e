"""What one public function returns, the others take."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import geos3proc
from geos3proc import InputError, SettingsError


@pytest.fixture(scope="module")
def sea(simulate):
    return simulate("pass.parquet", instrument="jason", frames=200, swh_m=3).path


@pytest.fixture(scope="module")
def waves(sea):
    return geos3proc.run(sea)


def test_a_dataset_is_exported_as_its_table_is(waves, command):
    geos3proc.export(waves, "table.csv")
    geos3proc.export(waves, "waves.nc")
    dataset = geos3proc.to_xarray(waves)
    for given in (dataset, dataset.swap_dims(obs="time"), xr.load_dataset("waves.nc")):
        geos3proc.export(given, "dataset.csv")
        pd.testing.assert_frame_equal(*map(pd.read_csv, ("dataset.csv", "table.csv")))

    high = dataset.swh_m > dataset.swh_m.median()
    for given in (dataset.where(high), dataset.where(high, drop=True), [dataset.isel(obs=high)]):
        assert geos3proc.export(given, "high.csv") == 5
    assert geos3proc.export(dataset.swh_m, "heights.csv") == 10
    assert len(geos3proc.plot(dataset).axes[0].collections[0].get_array()) == 10
    with pytest.raises(InputError, match="one dimension, but this one has none"):
        geos3proc.export(dataset[["swh_m"]].mean(), "mean.csv")
    dataset["flags"].attrs.clear()
    with pytest.raises(InputError, match="lost its attribute flag_meanings"):
        geos3proc.export(dataset, "bare.csv")


def test_a_series_is_a_buoy_and_a_comparison_is_plotted_and_written(waves, command):
    row = waves.to_pylist()[5]
    at, buoy = (row["latitude"], row["longitude"]), pd.Series([2.5], index=[row["time"]])
    for given in (buoy, buoy.tz_localize(None), buoy.tz_convert("Asia/Tokyo").rename("Hs")):
        found = geos3proc.compare(waves, given, at=at)
        assert found.pairs["reference_swh_m"].to_pylist() == [2.5]
    with pytest.raises(SettingsError, match="needs its times as its index"):
        geos3proc.compare(waves, pd.Series([2.5]), at=at)

    points = geos3proc.plot(found, "scatter.svg").axes[0].collections[0].get_offsets()
    assert points.tolist() == [[2.5, found.pairs["swh_m"][0].as_py()]]
    assert Path("scatter.svg").exists()
    with pytest.raises(SettingsError, match="takes no options"):
        geos3proc.plot(found, quantity="wind")
    plain, marked = geos3proc.plot(waves, figure="map"), geos3proc.plot(waves, pairs=found)
    assert len(marked.axes[0].get_children()) > len(plain.axes[0].get_children())
    geos3proc.write(found, "pairs.parquet")
    assert geos3proc.read("pairs.parquet").equals(found.pairs)


def test_run_finishes_a_stages_table(sea, waves):
    frames = geos3proc.ingest(sea)
    assert geos3proc.run(frames).equals(waves)
    assert len(geos3proc.run(geos3proc.debias(frames), frames=40)) == 5
    with pytest.raises(InputError, match="no stage follows"):
        geos3proc.run(geos3proc.retrack(geos3proc.debias(frames)))


def test_run_ignores_no_option(sea, waves):
    with pytest.raises(SettingsError, match="no stage remains"):
        geos3proc.run(waves, frames=40)
    with pytest.raises(InputError, match="no passes found"):
        geos3proc.run(sea, exclude="*.parquet")


def test_ranges_compose_as_waves_do(sea, command):
    geos3proc.run(sea, "out", ranges=True)
    ranges = geos3proc.read("out/pass/ranges.parquet")
    frame, dataset = ranges.to_pandas(), geos3proc.to_xarray(ranges)
    frame.loc[:9, "status"] = "no_edge"
    assert geos3proc.export(frame, "good.csv", min_quality=2) == 190
    assert geos3proc.export(dataset.where(dataset.first_pulse > 50), "late.csv") == 150

    command("export", "out", "--ranges", "-o", "all.csv")
    command("export", "out", "--ranges", "-o", "none.csv", "--from", 2090)
    assert list(pd.read_csv("none.csv")) == list(pd.read_csv("all.csv"))
    command("export", "out", "--ranges", "-o", "few.csv", "--columns", "essential")
    few = list(pd.read_csv("few.csv"))
    assert {"time", "sla_m", "range_m", "status"} < set(few) < set(pd.read_csv("all.csv"))
    assert set(geos3proc.to_xarray(ranges, columns="essential").variables) == set(few)


def test_a_pattern_is_a_path(sea, waves, command):
    Path("in/deep").mkdir(parents=True)
    shutil.copy(sea, "in/a[1].parquet")
    geos3proc.simulate("in/deep/b.parquet", instrument="jason", frames=100, pass_id=2)
    assert len(geos3proc.run("in/a[1].parquet")) == 10  # A file's own name comes first.
    joined = geos3proc.run("in/**/*.parquet", "out")
    assert len(joined) == len(geos3proc.read("out/*")) == 15
    assert geos3proc.export(["out/b*/waves.parquet"], "b.csv") == 5
    assert len(geos3proc.compare("out/b*", "b.csv").pairs) == 5
    geos3proc.write(joined, "joined.parquet")
    assert geos3proc.read("joined.parquet").equals(joined)
    for call in (geos3proc.run, geos3proc.plot, lambda path: geos3proc.calibrate(path, "c.toml")):
        with pytest.raises(InputError, match=r"in/\*.nc: no file or folder matches"):
            call("in/*.nc")
