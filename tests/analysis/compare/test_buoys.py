"""Crossings of buoys, in each kind of file that buoys come in."""

import gzip
import json
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr

import geos3proc
from geos3proc.analysis.compare import describe_reference
from tests.analysis.compare.mocks import (
    KM_PER_DEGREE,
    at,
    counted,
    crossing,
    packed,
    track,
    write_netcdf,
)
from tests.support import columns

HOURS_S = 3600 * np.arange(-3, 9)
# Its height tells which record was taken: 1 m at the start, and 0.1 m more each hour.
BUOY = track(HOURS_S, 50, -20, swh_m=1 + HOURS_S / 36_000)


def pairs(*arguments, **options):
    return columns(geos3proc.compare(*arguments, **options).pairs)


def test_a_crossing_is_one_pair_of_the_median_and_the_nearest_record():
    heights = np.full(41, 9.0)  # beyond 50 km
    heights[13:28] = [*np.linspace(2.0, 2.6, 13), 12, 14]
    found = pairs([crossing(2400, swh_m=heights), crossing(7300, latitude=50.02)], BUOY)
    assert found["swh_m"] == pytest.approx([2.35, 2.0])
    assert found["reference_swh_m"] == pytest.approx([1.1, 1.2])
    assert found["distance_km"] == pytest.approx([0, 0.02 * KM_PER_DEGREE], abs=1e-6)
    assert list(found["time"]) == list(at([2400, 7300]))
    assert list(found["lag_s"]) == [-1200, 100]
    assert list(found["n_rows"]) == [15, 15]


def test_a_pass_cut_in_two_is_one_crossing_and_satellites_in_tandem_are_two():
    whole = crossing(mission="Jason-3")
    found = pairs([whole[:20], whole[20:], crossing(30, swh_m=3.0, mission="Sentinel-6")], BUOY)
    assert list(found["mission"]) == ["Jason-3", "Sentinel-6"]
    assert list(found["n_rows"]) == [15, 15]
    assert list(found["swh_m"]) == [2, 3]


@pytest.mark.parametrize(("east", "buoy_east"), [(340, -20), (-20, 340), (179.9, -179.9)])
def test_longitudes_meet_in_any_convention(east, buoy_east):
    found = pairs(crossing(longitude=east), BUOY.select(["time", "swh_m"]), at=(50, buoy_east))
    expected_km = (buoy_east - east) % 360 * KM_PER_DEGREE * np.cos(np.radians(50))
    assert found["distance_km"] == pytest.approx([expected_km], abs=0.01)


def test_a_drifter_is_met_where_it_was_at_the_time():
    drifter = track(HOURS_S, 50, -20 + HOURS_S / 18_000, swh_m=1.5)
    tracks = [crossing(0, longitude=-18.4), crossing(8 * 3600, longitude=-18.4)]
    assert list(pairs(tracks, drifter)["time"]) == [at(8 * 3600)]


@pytest.mark.parametrize("named", [True, False])
def test_each_buoy_of_a_table_gets_its_own_pair(named):
    buoys = pa.concat_tables(
        track(HOURS_S, north, -20, hs=height, station=name)
        for name, north, height in (("a", 49.5, 1.0), ("b", 50.5, 3.0), ("far", 10.0, 5.0))
    )
    found = pairs(crossing(), buoys if named else buoys.drop_columns("station"))
    assert list(found["reference_swh_m"]) == [1, 3]
    assert list(found["station"]) == (["a", "b"] if named else [None, None])
    assert list(found["reference_latitude"]) == [49.5, 50.5]
    assert list(found["reference_longitude"]) == [-20, -20]


def test_a_network_gives_the_pairs_of_its_buoys_one_by_one():
    random = np.random.default_rng(1)
    buoys = [
        track(
            HOURS_S + 60 * n,
            north,
            east + drift * HOURS_S,
            hs=random.uniform(1, 5, 12),
            station=f"{n:02}",
        )
        for n, (north, east, drift) in enumerate(
            random.uniform((48, -22, -3e-5), (52, -18, 3e-5), (25, 3))
        )
    ]
    tracks = [
        crossing(5000 * n, longitude=n - 22, swh_m=random.uniform(1, 5, 41)) for n in range(5)
    ]
    with warnings.catch_warnings(action="ignore"):  # Some have no pairs.
        singly = pa.concat_tables(geos3proc.compare(tracks, buoy).pairs for buoy in buoys)
    order = [("station", "ascending"), ("time", "ascending")]
    assert len(singly) > 15
    assert geos3proc.compare(tracks, buoys).pairs.sort_by(order).equals(singly.sort_by(order))


def test_a_folder_with_a_file_for_each_buoy_and_year_is_a_network(command):
    Path("buoys/old").mkdir(parents=True)
    for name, hours, north in (
        ("a", slice(4, 12), 49.5),
        ("old/a", slice(5), 49.5),
        ("b", slice(12), 50.5),
    ):
        pq.write_table(track(HOURS_S, north, -20, hs=north / 10)[hours], f"buoys/{name}.parquet")
    Path("buoys/README.txt").write_text("Two moorings.")
    Path("buoys/wget.log").touch()
    Path("buoys/stations.csv").write_text("name,depth\na,30\nb,40\n")
    pq.write_table(crossing(1800), "track.parquet")
    for _ in range(2):  # The second time, the pairs lie among the buoys.
        result = command("compare", "track.parquet", "--with", "buoys", "-o", "buoys/pairs.parquet")
        assert "against buoys, 2 buoys: 2 pairs" in result.stdout
    assert "passed over README.txt" in result.stderr
    assert "warning: buoys/stations.csv: has no wave height" in result.stderr
    assert pq.read_table("buoys/pairs.parquet")["station"].to_pylist() == ["a.parquet", "b.parquet"]
    said = command("compare", "track.parquet", "--with", "buoys", "-o", "buoys/b.parquet", status=2)
    assert "is an input" in said.stderr


def test_at_serves_the_years_of_one_buoy_but_not_two_buoys():
    unplaced = BUOY.select(["time", "swh_m"])
    found = pairs([crossing(), crossing(5 * 3600)], [unplaced[:7], unplaced[6:]], at=(50, -20))
    assert found["reference_swh_m"] == pytest.approx([1, 1.5])
    other = track(HOURS_S + 600, 0, 0, swh_m=4.0).select(["time", "swh_m"])
    with pytest.raises(geos3proc.SettingsError, match="cover the same days"):
        geos3proc.compare(crossing(), [unplaced, other], at=(50, -20))


def test_two_sensors_in_one_table_must_be_told_apart():
    both = pa.concat_tables(track(HOURS_S, 50, -20, hs=1.0 + n, sensor=n) for n in (0, 1))
    with pytest.raises(geos3proc.InputError, match=r"12 of 24 values.*--with-select"):
        geos3proc.compare(crossing(), both)
    assert list(pairs(crossing(), both, reference_select={"sensor": 1})["reference_swh_m"]) == [2]
    with pytest.warns(UserWarning, match="4 of 16 values.*the first is taken"):
        assert list(pairs(crossing(60), both[:16])["reference_swh_m"]) == [1]


def test_a_buoy_s_monthly_means_are_refused():
    with pytest.raises(geos3proc.InputError, match="monthly means"):
        geos3proc.compare(crossing(), track(86_400 * np.array([0, 31, 61]), 50, -20, hs=2.0))


NDBC = {
    "since 2007": """\
#YY  MM DD hh mm WDIR WSPD GST  WVHT   DPD   APD MWD   PRES  ATMP  WTMP  DEWP  VIS  TIDE
#yr  mo dy hr mn degT m/s  m/s     m   sec   sec degT   hPa  degC  degC  degC   mi    ft
2021 03 04 11 40 231  6.0 99.0  1.70  8.30  5.00 295 1017.3  15.7  13.5 999.0 99.0 99.00
2021 03 04 12 00 222  7.5 99.0 99.00 99.00 99.00 999 1017.2  15.8  13.4 999.0 99.0 99.00
2021 03 04 12 40 222  9.0 99.0  2.70  9.10  5.50 295 1017.2  15.8  13.4 999.0 99.0 99.00
""",
    "real time": """\
#YY  MM DD hh mm WDIR WSPD GST  WVHT   DPD   APD MWD   PRES  ATMP  WTMP  DEWP  VIS PTDY  TIDE
#yr  mo dy hr mn degT m/s  m/s     m   sec   sec degT   hPa  degC  degC  degC  nmi  hPa    ft
2021 03 04 12 40 220  9.0   MM   2.7     9   5.5 295 1017.2  15.8  13.4    MM   MM   MM    MM
2021 03 04 12 00 220  7.5   MM    MM    MM    MM  MM 1017.2  15.8  13.4    MM   MM -0.4    MM
2021 03 04 11 40 230   MM   MM   1.7   8.3   5.0 295 1017.3  15.7  13.5    MM   MM   MM    MM
""",
    "no minutes, and a tide only later": """\
YYYY MM DD hh WD   WSPD GST  WVHT  DPD   APD  MWD  BAR    ATMP  WTMP  DEWP  VIS  TIDE
2021 03 04 12 222 07.5 99.0 01.70 08.30 05.00 999 1017.2  15.8  13.4 999.0 99.0
2021 03 04 13 222 09.0 99.0 02.70 09.10 05.50 999 1017.2  15.8  13.4 999.0 99.0 99.00
""",
    "two-digit years": """\
YY MM DD hh WD   WSPD GST  WVHT  DPD   APD  MWD  BAR    ATMP  WTMP  DEWP  VIS
98 03 04 12 222 09.0 99.0 02.70 09.10 05.50 999 1017.2  15.8  13.4 999.0 99.0
21 03 04 12 222 07.5 99.0 01.70 08.30 05.00 999 1017.2  15.8  13.4 999.0 99.0
""",
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("form", NDBC)
def test_ndbc_gives_each_quantity_from_the_nearest_record_that_has_it(form, pack, tmp_path):
    (path := tmp_path / "41001.txt").write_bytes(pack(NDBC[form].encode()))
    ours = crossing(wind_speed_m_s=8.0, period_s=9.0, energy_period_s=7.0)
    found = geos3proc.compare(ours, path, at="50N,20W").statistics
    biases = {name: statistics["bias"] for name, statistics in found.items()}
    # APD is a mean period, not the energy period.
    assert biases == pytest.approx({"swh_m": 0.3, "wind_speed_m_s": 0.5, "period_s": 0.7})


@pytest.mark.parametrize(
    "table",
    [
        "Time series of wave height, wind\nDate;Time;Hm0 (cm)\n4.3.2021;12:10;150,0\n",
        "time,latitude,longitude,VHM0\nUTC,degrees_north,degrees_east,m\n2021-03-04T12:10Z,50,340,1.5",
        "year month day hour minute Hs_ft\n2021 3 4 12 0 99\n2021 3 4 12 10 4.92126\n",
        "date,hs,hs_qc,T\n2021-03-04 12:00,7.7,4,8\n2021-03-04 13:10+01:00,1.5,1,8\n",
        ",Hm0,quality\n2021-03-04 12:10:00,1.5,checked\n",
        "time (hours since 2021-03-04),swh\n12.0,-999\n12.1666666667,1.5\n",
        "time (days since 0001-01-01),swh\n737854.50694444444,1.5\n",
        "#YY MM DD hh mm SwH WVHT\n#yr mo dy hr mn m m\n2021 03 04 12 10 0.4 1.5\n",
        "yy mm dd hh mm swh wvht\n2021 03 04 12 10 0.4 1.5\n",
        "time,Swell (Hs) (m),Wellenhoehe (Hm0) (cm)\n2021-03-04 12:10,0.4,150\n",
        "time,Wave height (Hs)\n2021-03-04 12:10,1.5\n",
        'CDF_id,time,"Hs\n(cm)",remark\n1,2021-03-04 12:10,150,"moored,\n\n""new"" hull"\n',
        # Zones.
        "time_local,offset,DateTimeUTC,hs\n2021-03-04 07:10,-5,2021-03-04 12:10,1.5\n",
        "time,tz_cd,time_utc,hs\n2021-03-04 07:10,EST,2021-03-04 12:10,1.5\n",
        "time,tz_cd,hs\n2021-03-04 07:10,EST,1.5\n2021-03-04 07:40,EDT,7\n",
        "time,utc_offset,hs\n2021-03-04 17:40,+05:30,1.5\n",
        "time,timezone,hs\n2021-03-04 13:10+01:00,Europe/Oslo,1.5\n",
        "Date/Time (AEST),hs\n2021-03-04 22:10,1.5\n",
        '"Date Time, GMT-05:00",hs\n2021-03-04 07:10,1.5\n',
        "time,hs\n2021-03-04 04:10 PST,1.5\n",
        # Flags.
        "time,hs_m,hs_qc_agg\n2021-03-04 12:00,9,4\n2021-03-04 12:10,1.5,2\n",
        "time,hs,hs_flag\n2021-03-04 12:00,9,Suspect\n2021-03-04 12:10,1.5,pass\n",
        "time,hs,Q_FLAG\n2021-03-04 12:00,9,3\n2021-03-04 12:10,1.5,1\n",
        "time,time_qc,hs\n2021-03-04 12:00,4,9\n2021-03-04 12:10,1,1.5\n",
        # A row for each variable.
        "variable,time,value,unit,value_qc\nVTPK,2021-03-04 12:00,9,s,1\n"
        "VHM0,2021-03-04 12:00,900,cm,4\nVHM0,2021-03-04 12:10,150,cm,1\n",
    ],
)
def test_plain_tables_as_people_write_them(table, tmp_path):
    (path := tmp_path / "buoy.csv").write_text(table)
    found = pairs(crossing(), path, at=(50, -20))
    assert found["reference_swh_m"] == pytest.approx([1.5])
    assert found["lag_s"] == pytest.approx([-600])


@pytest.mark.parametrize(
    "table",
    [
        "time (local),hs\n2021-03-04 13:10,1.5\n",
        "local_time,hs\n2021-03-04 13:10,1.5\n",
        "year,month,day,hour (LST),minute,hs\n2021,3,4,13,10,1.5\n",
        "time,tz,hs\n2021-03-04 13:10,CST,1.5\n",
        "time,hs\n2021-03-04 13:10 BST,1.5\n",
        "# All times are local time\ntime,hs\n2021-03-04 13:10,1.5\n",
    ],
)
def test_a_zone_that_is_not_known_must_be_given(table, tmp_path):
    (path := tmp_path / "buoy.csv").write_text(table)
    with pytest.raises(geos3proc.InputError, match="give --with-zone"):
        pairs(crossing(), path, at=(50, -20))
    for zone in ("Europe/Oslo", "+1", "UTC+01:00"):
        assert list(pairs(crossing(), path, at=(50, -20), reference_zone=zone)["lag_s"]) == [-600]


def test_with_zone_does_not_shift_times_that_say_utc(tmp_path):
    (path := tmp_path / "buoy.csv").write_text("time,hs\n2021-03-04T12:10Z,1.5\n")
    with pytest.warns(UserWarning, match="--with-zone is not used"):
        assert list(pairs(crossing(), path, at=(50, -20), reference_zone="EST")["lag_s"]) == [-600]


def test_a_flag_of_0_and_1_is_not_guessed_at():
    buoy = track([0, 600], 50, -20, hs=[9.0, 1.5], hs_flag=[1, 0])
    with pytest.warns(UserWarning, match="--with-select hs_flag=VALUE"):
        geos3proc.compare(crossing(), buoy)
    assert list(pairs(crossing(), buoy, reference_select={"hs_flag": 0})["reference_swh_m"]) == [
        1.5
    ]


def test_a_flag_with_codes_of_its_own_is_named():
    with pytest.warns(UserWarning, match="may be a flag: Flag; to use it, give --with-select"):
        assert len(geos3proc.compare(crossing(), track([0], 50, -20, hs=2.0, Flag=3)).pairs) == 1


@pytest.mark.parametrize("chosen", [{}, {"swh_m": "value"}, {"swh_m": "VHM0"}])
def test_a_long_table_s_variables_are_kept_apart(chosen):
    values = {"VTPK": 9.0, "VHM0": 1.5, "u10": 3.0, "v10": 4.0}
    long = pa.concat_tables(track(HOURS_S, 50, -20, variable=k, value=v) for k, v in values.items())
    found = pairs(crossing(), long, reference_columns=chosen)
    names = ("period_s", "swh_m", "wind_speed_m_s")
    assert [found[f"reference_{name}"].item() for name in names] == [9, 1.5, 5]


@pytest.mark.parametrize(
    ("flags", "attributes"),
    [
        ([6, 4], {"flag_masks": [1, 2, 4], "flag_meanings": "missing failed_spike_test averaged"}),
        ([2, 0], {"flag_masks": [1, 2], "flag_meanings": "a b", "flag_assessments": "Bad Bad"}),
        ([2, 1], {"flag_masks": [3, 3], "flag_values": [1, 2], "flag_meanings": "not_bad bad"}),
        ([1, 3], {"flag_values": "1, 3", "flag_meanings": "suspect good"}),
        ([1, 0], {"flag_method": "bit"}),
    ],
)
def test_ancillary_flags_by_their_masks_and_meanings(flags, attributes):
    heights = ("time", [9, 1.5], {"ancillary_variables": "error checks"})
    variables = {"hs": heights, "checks": ("time", flags, attributes), "error": ("time", [3, 4])}
    found = geos3proc.compare(
        crossing(), xr.Dataset(variables, {"time": at([0, 600])}), at=(50, -20)
    )
    assert found.pairs["reference_swh_m"].to_pylist() == [1.5]
    assert "reference: values removed by flags: 1 by checks" in found.notes


def test_values_never_written_or_outside_their_valid_range_are_missing(tmp_path):
    said = {"kind": "i2", "scale_factor": 1e-4, "add_offset": 5.0, "valid_max": np.int16(30_000)}
    variables = {"time": ("time", *counted([0, 60, 600, 1200, 1800]))}
    variables["hs"] = ("time", [np.nan, 8.1, 2.5, 2.5, 2.5], said)
    found = pairs(crossing(), write_netcdf(tmp_path / "buoy.nc", variables), at=(50, -20))
    assert list(found["lag_s"]) == [-600]


def stations(layout):
    """Two buoys, of which only the second is crossed, in each of CF's layouts."""
    time, heights = at([[-3600, 0, 3600]] * 2), np.array([[5.0] * 3, [1, 1.5, 2]])
    names = ("n", np.array(["far", "near"], "S8"), {"cf_role": "timeseries_id"})
    places = {"lat": ("n", [10.0, 50.0]), "lon": ("n", [0.0, -20.0]), "name": names}
    if layout == "orthogonal":
        return xr.Dataset({"hs": (("n", "time"), heights), "time": time[0], **places})
    if layout == "incomplete":
        return xr.Dataset({"hs": (("n", "obs"), heights), "time": (("n", "obs"), time), **places})
    order, ragged = "C", ("n", [3, 3], {"sample_dimension": "obs"})
    if layout == "indexed":
        order, ragged = "F", ("obs", [0, 1] * 3, {"instance_dimension": "n"})
    samples = {"hs": ("obs", heights.ravel(order)), "time": ("obs", time.ravel(order))}
    return xr.Dataset({**samples, **places, "ragged": ragged})


@pytest.mark.parametrize("layout", ["orthogonal", "incomplete", "contiguous", "indexed"])
def test_stations_in_each_layout_have_their_names(layout, tmp_path):
    stations(layout).to_netcdf(path := tmp_path / "buoys.nc")
    for reference in (stations(layout), path):
        found = pairs(crossing(), reference)
        assert (found["station"].item(), found["reference_swh_m"].item()) == ("near", 1.5)
    assert "a buoy: 1 pair" in str(
        geos3proc.compare(crossing(), path, reference_select={"name": "near"})
    )
    with pytest.raises(geos3proc.SettingsError, match="holds several buoys"):
        geos3proc.compare(crossing(), path, at=(50, -20))


def test_a_ragged_array_that_was_cut_is_refused():
    with pytest.raises(geos3proc.InputError, match="does not fit its ragged array"):
        geos3proc.compare(crossing(), stations("contiguous").isel(obs=slice(1, None)))


def test_drifters_whose_fixes_waves_and_winds_keep_their_own_times():
    fixes, waves, winds = (("trajectory", name) for name in ("fix", "wave", "gust"))
    drifters = xr.Dataset(
        {
            "time": (fixes, at([[-40_000, -600, 40_000]] * 2)),
            "lat": (fixes, [[10, 10, 10], [40, 50, 60]]),
            "lon": (fixes, np.full((2, 3), -20.0)),
            "time_waves": (waves, at([[0, 20_000, 40_000]] * 2)),
            "Hs": (waves, [[5, 5, 5], [1.5, 7, 7]]),
            "time_winds": (winds, at([[300]] * 2)),
            "wspd": (winds, [[20], [6]]),
        }
    )
    found = pairs([crossing(), crossing(20_000)], drifters)  # The second has no fix near its time.
    assert (found["station"].item(), found["reference_swh_m"].item()) == ("2", 1.5)
    assert found["reference_wind_speed_m_s"].item() == 6


def test_two_anemometers_do_not_stop_the_heights_from_being_compared():
    variables = {"hs": ("time", [1.5]), "wspd": (("time", "height"), [[6, 7]])}
    buoy = xr.Dataset(variables, {"time": at([0]), "height": [4, 10], "lat": 50, "lon": -20})
    with pytest.warns(UserWarning, match="wind speed is not compared.*height=VALUE, one of 4, 10"):
        assert list(pairs(crossing(), buoy)["reference_swh_m"]) == [1.5]
    found = pairs(crossing(), buoy, reference_select={"height": 10})
    assert list(found["reference_wind_speed_m_s"]) == [7]


def test_a_reference_is_described(tmp_path):
    (path := tmp_path / "41001.txt").write_text(NDBC["since 2007"])
    assert describe_reference(path) == [
        "reference: a buoy, 3 records",
        "wave height: WVHT",
        "wind speed: WSPD",
        "peak period: DPD",
        "time: YY MM DD hh mm in UTC (no zone is stated)",
        "span: 2021-03-04T11:40:00Z to 2021-03-04T12:40:00Z",
        "place: not in the file; give it to compare with --at LAT,LON",
    ]
    lines = describe_reference(mooring(tmp_path / "mooring.nc"))
    assert {"flagged out: 2 by VAVH_QC", "place: latitude 50.000, longitude -20.000"} <= {*lines}


def mooring(path, position_flags=(1, 1, 1, 1)):
    """Copernicus in-situ format 1.4, with the wind on one level and the waves on another."""
    meanings = (
        "no_qc_performed good_data probably_good_data bad_data_that_are_potentially_correctable "
        "bad_data value_changed value_below_detection nominal_value interpolated_value "
        "missing_value"
    )
    flag = {"kind": "i1", "fill": -127, "flag_values": np.arange(10), "flag_meanings": meanings}
    located = {"ancillary_variables": "POSITION_QC"}
    variables = {
        "TIME": ("TIME", *counted([0, 300, 600, 900], "days", "1950-01-01T00:00:00Z")),
        "LATITUDE": ("LATITUDE", [50.0] * 4, located),
        "LONGITUDE": ("LONGITUDE", [-20.0] * 4, located),
        "POSITION_QC": ("POSITION", position_flags, flag),
    }
    for name, level, values, flags in (
        ("VHM0", 1, [np.nan] * 4, [9] * 4),
        ("VAVH", 1, [8.0, 7.0, 1.5, 1.6], [4, 3, 2, 1]),
        ("VTM02", 1, [5.0] * 4, [1] * 4),
        ("VTM10", 1, [6.5] * 4, [1] * 4),
        ("WSPD", 0, [7.0, 7.1, 7.2, 7.3], [1] * 4),
    ):
        levels = np.full((2, 4, 2), np.nan)
        levels[:, :, level] = values, flags
        variables[name] = ("TIME DEPTH", levels[0], packed(0.001, ancillary_variables=f"{name}_QC"))
        variables[f"{name}_QC"] = ("TIME DEPTH", levels[1], flag)
    return write_netcdf(path, variables, "NETCDF4_CLASSIC")


def test_copernicus_flags_and_depths(tmp_path):
    ours = crossing(wind_speed_m_s=8.0, energy_period_s=7.0, period_s=9.0)
    found = pairs(ours, mooring(tmp_path / "a.nc"))
    assert found["reference_swh_m"] == pytest.approx([1.5])
    assert found["reference_wind_speed_m_s"] == pytest.approx([7.0])
    assert found["reference_energy_period_s"] == pytest.approx([6.5])
    assert np.isnan(found["reference_period_s"]).all()
    adrift = pairs(ours, mooring(tmp_path / "b.nc", position_flags=(1, 1, 4, 7)))
    assert adrift["reference_swh_m"] == pytest.approx([1.6])


@pytest.mark.parametrize(
    ("dimensions", "north", "east", "expected"),
    [
        ("time", ("", 50.0), ("", -20.0), [1.5]),
        ("time lat lon", ("lat", [50.0]), ("lon", [340.0]), [1.5]),
        ("time site", ("site", [49.5, 50.5]), ("site", [-20.0, -20.0]), [1.5, 2.5]),
    ],
)
def test_netcdf_buoys_of_any_shape(dimensions, north, east, expected, tmp_path):
    heights = np.add.outer([-1, 0, 1], expected).reshape(3, *[-1, 1][: dimensions.count(" ")])
    variables = {"time": ("time", *counted([-3600, 0, 3600])), "lat": north, "lon": east}
    path = write_netcdf(tmp_path / "buoy.nc", variables | {"wave_height": (dimensions, heights)})
    assert list(pairs(crossing(), path)["reference_swh_m"]) == expected


@pytest.mark.parametrize(
    ("ours", "km", "minutes", "said"),
    [
        (crossing(600, latitude=52), 88.956, 580 / 60, "the closest was 89.0 km and 9.7 minutes"),
        (crossing(3 * 86_400), 0, 64 * 60, "closest was 0.0 km and 2.7 days away"),
    ],
)
def test_with_no_pairs_it_says_how_near_the_closest_came(command, ours, km, minutes, said):
    pq.write_table(ours, "track.parquet")
    pq.write_table(BUOY, "buoy.parquet")
    result = command("compare", "track.parquet", "--with", "buoy.parquet", "--json")
    assert said in result.stderr
    found = json.loads(result.stdout)["swh_m"]
    assert (found["n"], found["bias"]) == (0, None)
    assert found["closest"]["km"] == pytest.approx(km, abs=0.01)
    assert found["closest"]["minutes"] == pytest.approx(minutes)
    assert len(pq.read_table("pairs.parquet")) == 0
