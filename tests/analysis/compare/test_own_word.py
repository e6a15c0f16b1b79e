"""What a reference says of its own quality, zone and spelling is obeyed, or named."""

import numpy as np
import pytest

import geos3proc
from tests.analysis.compare.mocks import counted, crossing, track, write_netcdf


def first_pair(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "buoy.csv").write_text(text, encoding)
    ours = crossing(period_s=8.0)
    found = geos3proc.compare(ours, tmp_path / "buoy.csv", at=(50, -20), **options)
    return found.pairs.to_pylist()[0]


def test_cdips_flag_rejects_a_record(tmp_path):
    text = "time,waveFlagPrimary,waveFlagSecondary,waveHs,waveTp\n"
    pair = first_pair(tmp_path, f"{text}2021-03-04T12:00Z,4,1,9,20\n2021-03-04T12:20Z,1,0,2,10\n")
    assert (pair["reference_swh_m"], pair["reference_period_s"]) == (2, 10)


def test_an_s_is_seconds_after_a_period_and_south_after_a_latitude(tmp_path):
    (tmp_path / "a.csv").write_text("time,lat,lon,hs,Tp\n2021-03-04T12:00Z,50 s,20 W,2,8.5 s\n")
    found = geos3proc.compare(crossing(latitude=-50, period_s=8.0), tmp_path / "a.csv")
    assert found.pairs["reference_period_s"].to_pylist() == [8.5]


@pytest.mark.parametrize(
    ("title", "clock"),
    [
        ("latitude,utc_offset_seconds,timezone\n50,-12600,America/St_Johns\n", "08:30"),
        ("utc_offset_seconds,timezone\n0,GMT\n", "12:00"),
        ("# Time zone: UTC+3", "15:00"),
        ("# timezone = -05:00", "07:00"),
        ("Local time (Europe/Oslo)", "13:00"),
    ],
)
def test_a_zone_above_the_header_is_used(tmp_path, title, clock):
    assert first_pair(tmp_path, f"{title}\ntime,hs\n2021-03-04T{clock},2\n")["lag_s"] == 0


@pytest.mark.parametrize("title", ["# Time zone: Eastern", "# Local time (EST/EDT)"])
def test_a_doubtful_zone_is_refused(tmp_path, title):
    with pytest.raises(geos3proc.InputError, match="--with-zone"):
        first_pair(tmp_path, f"{title}\ntime,hs\n2021-03-04T12:00,2\n")


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("QAQCFlag", "flag"),
        ("is_valid", "flag"),
        ("quality", "flag"),
        ("utc_offset_minutes", "time zone"),
        ("zone", "time zone"),
    ],
)
def test_an_unused_column_that_may_bear_on_the_values_is_named(tmp_path, name, kind):
    text = f"time,hs,{name},temp,temp_qc\n2021-03-04T12:00,2,1,8,4\n"
    with pytest.warns(UserWarning, match=f"may be a {kind}: [\\w ]*{name};"):
        pair = first_pair(tmp_path, text)
    assert (pair["reference_swh_m"], pair["lag_s"]) == (2, 0)


def test_so_is_such_a_variable_once_for_all_the_files(tmp_path):
    for hour in (0, 1):
        values = {name: ("time", [2.0]) for name in ("hs", "sensor_status", "temp", "temp_qc")}
        write_netcdf(tmp_path / f"{hour}.nc", {"time": ("time", *counted([3600 * hour]))} | values)
    with pytest.warns(UserWarning, match="0.nc: not applied.* flag: sensor_status;") as said:
        geos3proc.compare(crossing(), tmp_path, at=(50, -20))
    assert len(said) == 1


@pytest.mark.parametrize("sea_nodes", [2, 8])
@pytest.mark.parametrize("stored", [{}, {"kind": "f4"}, {"kind": "i2", "scale_factor": 0.01}])
def test_a_grids_valid_range_holds_however_much_is_land(tmp_path, sea_nodes, stored):
    heights = np.broadcast_to(np.where(np.arange(10) < sea_nodes, 2.0, 25), (2, 3, 10))
    variables = {
        "time": ("time", *counted([-600, 600])),
        "lat": ("lat", [49.0, 50, 51]),
        "lon": ("lon", np.arange(10.0)),
        "hs": ("time lat lon", heights, {"valid_max": 20.0, **stored}),
    }
    ours = track(np.arange(4), 50.5, sea_nodes + np.array([-1.5, -0.5, 0.5, 0.8]), swh_m=2.0)
    found = geos3proc.compare(ours, write_netcdf(tmp_path / "grid.nc", variables))
    assert found.pairs["reference_swh_m"].to_pylist() == pytest.approx([2])


def test_a_guess_at_a_stations_name_is_named(tmp_path):
    text = "time,station,hs\n2021-03-04T12:00,Łeba,2\n"
    assert first_pair(tmp_path, text)["station"] == "Łeba"
    with pytest.warns(UserWarning, match="'£eba' is a guess"):
        first_pair(tmp_path, text, "cp1250")
    told = {"ingest.encoding": "cp1250"}
    assert first_pair(tmp_path, text, "cp1250", settings=told)["station"] == "Łeba"
