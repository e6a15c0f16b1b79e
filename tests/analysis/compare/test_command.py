"""What `compare` prints and writes, its mistakes, and the match-ups of measured data."""

import csv
import gzip
import json
import tracemalloc
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import geos3proc
from geos3proc.analysis.compare.scatter import scatter
from geos3proc.analysis.compare.scores import agreement
from tests.analysis.compare.mocks import crossing, track
from tests.support import ROOT, columns

BUOY = "time,hs\n2021-03-04T12:00:00Z,1\n2021-03-04T14:00:00Z,2\n2021-03-04T16:00:00Z,3\n"
WITH_BUOY = ("--with", "buoy.csv", "--at", "50,-20")


@pytest.fixture
def compare(command):
    """Three crossings that read 0, 0.6 and 0.3 m more than the buoy."""
    for n, swh_m in enumerate((1.0, 2.6, 3.3)):
        pq.write_table(crossing(7200 * n, swh_m=swh_m), f"{n}.parquet")
    Path("buoy.csv").write_text(BUOY)
    tracks = [f"{n}.parquet" for n in range(3)]
    return lambda *words, **how: command("compare", *tracks, *words, **how)


def test_the_statistics_and_the_pairs_file(compare):
    found = json.loads(compare(*WITH_BUOY, "--json").stdout)
    assert list(found) == ["swh_m"]
    expected = {
        "n": 3,
        "bias": 0.3,
        "rmse": 0.15**0.5,
        "scatter_index": 0.06**0.5 / 2,
        "correlation": 2.3 / (2 * 2.78) ** 0.5,
    }
    assert {name: found["swh_m"][name] for name in expected} == pytest.approx(expected)
    table = pq.read_table("pairs.parquet")
    assert table["reference_swh_m"].to_pylist() == [1, 2, 3]
    assert table.schema.field("distance_km").metadata[b"unit"] == b"km"
    assert json.loads(table.schema.metadata[b"geos3proc"])["format_version"] == 1


def test_the_report_csv_and_plot(compare):
    printed = compare(*WITH_BUOY, "-o", "pairs.csv", "--plot", "pairs.png").stdout
    assert "3 +0.300 0.387 0.122 0.975" in " ".join(printed.split())
    assert "simulated" not in printed
    with Path("pairs.csv").open() as file:
        assert [row["swh_m"] for row in csv.DictReader(file)] == ["1.0", "2.6", "3.3"]
    assert Path("pairs.png").read_bytes().startswith(b"\x89PNG")


def test_the_plot_has_the_track_upright_and_a_panel_for_each_quantity():
    ours = crossing(swh_m=3.0, wind_speed_m_s=9.0, period_s=8.0)
    figure = scatter(geos3proc.compare(ours, track([0], 50, -20, hs=2.0, wspd=7.0)))
    points = [axes.collections[0].get_offsets().tolist() for axes in figure.axes]
    assert points == [[[2, 3]], [[7, 9]]]


def test_the_plot_s_statistics_are_clear_of_its_points():
    figure = scatter(geos3proc.compare(crossing(swh_m=3.0), track([0], 50, -20, hs=0.2)))
    figure.draw_without_rendering()
    (axes,) = figure.axes
    caption = axes.texts[0].get_window_extent()
    assert "bias +2.80 m" in axes.texts[0].get_text()
    assert not caption.overlaps(axes.get_window_extent())
    assert not caption.overlaps(axes.title.get_window_extent())


def test_what_was_taken_is_printed(compare):
    Path("buoy.csv").write_text("time,Hs (cm),Hs_qc\n2021-03-04 12:00,900,4\n2021-03-04 12:10,90,1")
    said = compare(*WITH_BUOY).stderr
    assert "track: wave height from swh_m; time from time in UTC" in said
    assert "reference: wave height from Hs (cm) in cm; time from time in UTC (no zone" in said
    assert "position from --at" in said
    assert "values removed by flags: 1 by Hs_qc" in said


def test_an_oversize_table_is_refused_unread(compare, monkeypatch):
    with Path("buoy.csv").open("ab") as file:
        file.write(BUOY[8:].encode() * 2000)
        file.truncate(3 << 30)  # It is sparse, and takes no room.
    tracemalloc.start()
    said = compare("buoy.csv", "--with", "0.parquet", status=1).stderr
    said += compare(*WITH_BUOY, status=1).stderr
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert said.count("buoy.csv: larger than the limit of 2 GiB") == 2
    assert peak < 1e8
    monkeypatch.setattr("geos3proc.analysis.compare.records.MAX_RECORDS", 40)
    monkeypatch.setattr(pq.ParquetFile, "read", None)
    assert "has 41 records, over the limit" in compare("--with", "0.parquet", status=1).stderr


def test_too_few_pairs_give_no_scatter_or_correlation():
    one = agreement(np.array([2.0, np.nan]), np.array([1.5, 1.0]))
    assert (one.n, one.bias, one.scatter_index, one.correlation) == (1, 0.5, None, None)
    assert agreement(np.arange(4.0), np.ones(4)).correlation is None


def test_unlike_periods_are_not_compared():
    with pytest.warns(UserWarning, match="only energy period, and the reference only peak period"):
        ours = crossing(energy_period_s=7.0).drop_columns("swh_m")
        assert not geos3proc.compare(ours, track([0], 50, -20, tp=9.0, tm02=6.0)).statistics


def test_a_bad_track_fails_alone(compare):
    result = compare("absent.nc", "buoy.csv", *WITH_BUOY, status=1)
    assert "absent.nc: No such file" in result.stderr
    assert "buoy.csv: has no positions" in result.stderr
    assert len(pq.read_table("pairs.parquet")) == 3


def test_a_few_damaged_rows_are_said_and_passed_over(compare):
    Path("buoy.csv").write_text(BUOY + "2021-02-30T12:00:00Z,5\n2021-03-0")
    said = compare(*WITH_BUOY).stderr
    assert "line 6 has 1 cells, not 2" in said
    assert "1 of 4 rows have no time" in said
    assert len(pq.read_table("pairs.parquet")) == 3


def test_names_of_one_s_own(compare):
    Path("buoy.csv").write_text(BUOY.replace("time,hs", "when,H13"))
    assert "only when, H13" in compare(*WITH_BUOY, status=1).stderr
    compare(*WITH_BUOY, "--with-column", "swh_m=H13", "--with-column", "time=when")
    assert len(pq.read_table("pairs.parquet")) == 3


def test_a_doubtful_date_is_settled_by_the_setting_that_the_error_names(compare):
    Path("buoy.csv").write_text("time,hs\n03/04/2021 12:00,1\n")
    assert "--set ingest.date_order" in compare(*WITH_BUOY, status=1).stderr
    assert "1 pair" in compare(*WITH_BUOY, "--set", "ingest.date_order=mdy").stdout


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("--with", "buoy.csv"), "buoy.csv: has no position; give it with --at"),
        (("--with", "buoy.csv", "--at", "120,50"), "--at takes LAT,LON"),
        (("--with", "0.parquet", "--at", "50,-20"), "--at is for one buoy"),
        ((*WITH_BUOY, "--with", "0.parquet"), "buoy.csv holds buoys and 0.parquet holds a track"),
        ((*WITH_BUOY, "--with-zone", "CST"), "--with-zone takes a zone such as"),
        ((*WITH_BUOY, "--with-select", "number=1"), "has no dimension or column number"),
        ((*WITH_BUOY, "--km", "-1"), "--km is a number from 0 up"),
        ((*WITH_BUOY, "-o", "buoy.csv"), "is an input"),
        ((*WITH_BUOY, "-o", "pairs.xls"), "end the name in"),
        ((*WITH_BUOY, "-o", ROOT / "tests/format_1/waves.parquet"), "must not replace"),
        ((*WITH_BUOY, "--plot", "pairs.gif"), "end the name in"),
        ((*WITH_BUOY, "--set", "fit.estimator=hybrid"), "does not bear on"),
        ((*WITH_BUOY, "--column", "height=hs"), "cannot be 'height'"),
    ],
)
def test_wrong_usage(compare, words, said):
    assert said in compare(*words, status=2).stderr
    assert not Path("pairs.parquet").exists()


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b"", "the file is empty"),
        (b"<!DOCTYPE html><html>Not found</html>", "a web page"),
        (bytes(range(256)), "not a table, netCDF or GRIB"),
        (b"\x89HDF\r\n\x1a\n" + bytes(100), "the netCDF file is cut short"),
        (gzip.compress(BUOY.encode(), mtime=0)[:-12], "its gzip stream is cut short"),
        (b"time,hs\n", "has no record"),
        (b"time,hs\n2021-03-04T12:00:00Z,99.0\n", "has no record"),
        (BUOY.replace("Z,", "Z,about ").encode(), "3 of 3 rows cannot be read"),
    ],
)
def test_a_bad_reference_gets_one_line(compare, data, said):
    Path("buoy.csv").write_bytes(data)
    (line,) = compare(*WITH_BUOY, status=1).stderr.splitlines()
    assert f"buoy.csv: {said}" in line


@pytest.fixture
def matchups(reference):
    return reference / "matchups"


@pytest.mark.parametrize("name", ["ERA5_DutchCoast.nc", "ERA5_DutchCoast_swh.grib"])
def test_the_north_sea_track_against_era5(matchups, name):
    if name.endswith(".grib"):
        pytest.importorskip("cfgrib")
    ours = matchups / "altimetry_NorthSea_20171027.csv"
    found = geos3proc.compare(ours, matchups / name).statistics["swh_m"]
    assert found["n"] == 422
    assert (found["bias"], found["scatter"]) == pytest.approx((0.167, 0.405), abs=0.001)


def test_the_north_sea_track_against_a_buoy(matchups):
    ours = matchups / "altimetry_NorthSea_20171027.csv"
    found = columns(geos3proc.compare(ours, matchups / "HKNA_Hm0.nc").pairs)
    assert str(found["time"][0]).startswith("2017-10-26T20:57")
    assert found["distance_km"][0] == pytest.approx(5.8, abs=0.05)
    assert (found["swh_m"][0], found["reference_swh_m"][0]) == pytest.approx(
        (1.03, 1.07), abs=0.005
    )
    with pytest.warns(UserWarning, match=r"no crossing.* 641\.8 days"):
        geos3proc.compare(ours, matchups / "46097h201908qc.txt", at=(44.6, -124.3))


def test_sentinel_3_against_a_platform(matchups):
    (ours,), platform = matchups.glob("global_vavh*"), matchups / "AR_TS_MO_Draugen_202307.nc"
    with pytest.warns(UserWarning, match=r"63\.8 km and 2\.8 minutes away, at 2023-07-04T20:12:49"):
        geos3proc.compare(ours, platform)
    found = columns(geos3proc.compare(ours, platform, km=65).pairs)
    assert (*found["swh_m"], *found["reference_swh_m"]) == pytest.approx((1.73, 1.67))
