"""Rows, times, zones, units and names, as every reader and the comparison take them."""

import sys

import numpy as np
import pytest

from geos3proc.errors import InputError
from geos3proc.io.formats import text, units
from geos3proc.io.formats.names import Meaning, header
from geos3proc.io.formats.times import counted_times
from geos3proc.io.formats.zones import local_to_utc, parse_zone


@pytest.mark.parametrize(
    ("count", "said", "calendar", "expected"),
    [
        (1.5e9, "ns since 2000-1-1 0:0:0 -6:00", "", "2000-01-01T06:00:01.5"),
        (1, "Hours after 20000101T1200Z", "gregorian", "2000-01-01T13"),
        (2, "1e3 s since 2000", "", "2000-01-01T00:33:20"),
        (10, "s since 1990-01-01", "utc", "1990-01-01T00:00:10"),
        (10, "s since 1989-12-31 23:59:58", "utc", "1990-01-01T00:00:07"),
        (1, "weeks since 2000-02", "", "2000-02-08"),
        (1, "days since 15-03-1985", "", "1985-03-16"),
        (1, "days since 1985-074", "", "1985-03-16"),
        (1, "days since 01/01/70", "", "1970-01-02"),
        (1, "d since 1 Jan 1950 6:00 pm", "", "1950-01-02T18"),
        (32, "s since 2000-01-01 00:00:00 TAI", "", "2000-01-01"),
        (730_121, "days since 0001-01-01", "", "2000-01-01"),
        (730_119, "days since 1-1-1 00:00:0.0", "proleptic_gregorian", "2000-01-01"),
        (2_451_545, "days since -4713-01-01 12:00", "", "2000-01-01T12"),
        (59, "days since 2000-01-01", "noleap", "2000-03-01"),
    ],
)
def test_counted_times(count, said, calendar, expected):
    found = counted_times(np.array([count, np.nan]), said, calendar)
    assert found[0] == np.datetime64(expected)
    assert np.isnat(found[1])


@pytest.mark.parametrize(
    "said", ["months since 2000-01-01", "s since launch", "s since 2000-13-01"]
)
def test_time_units_that_give_no_dates_are_refused(said):
    with pytest.raises(InputError, match=said):
        counted_times(np.ones(1), said)


def test_only_an_early_epoch_needs_cftime(monkeypatch):
    monkeypatch.setitem(sys.modules, "cftime", None)
    assert counted_times(np.ones(1), "days since 1858-11-17") == np.datetime64("1858-11-18")
    with pytest.raises(InputError, match="needs cftime"):
        counted_times(np.ones(1), "days since 0001-01-01")


def test_summer_time_is_followed_and_its_repeated_hour_is_no_time():
    local = np.array(["2021-01-01T12", "2021-07-01T12", "2021-10-31T02:30", "NaT"], "M8[us]")
    found = local_to_utc(local, parse_zone("Europe/Oslo")).astype("M8[h]").astype(str)
    assert list(found) == ["2021-01-01T11", "2021-07-01T10", "NaT", "NaT"]


@pytest.mark.parametrize(
    ("name", "hours"),
    [("-5", -5), ("-0330", -3.5), ("UTC + 5:45", 5.75), ("9.5", 9.5), ("nzdt", 13), ("GMT", 0)],
)
def test_zones(name, hours):
    assert parse_zone(name).utcoffset(None).total_seconds() == 3600 * hours


@pytest.mark.parametrize("name", ["CST", "local", "-300", "25", "Europe/Atlantis", "../x", ""])
def test_what_could_be_several_zones_or_none_is_not_one(name):
    assert parse_zone(name) is None


@pytest.mark.parametrize(
    ("table", "factors"),
    [
        (
            units.METRES,
            {"Kilometres": 1e3, "1e-4 m": 1e-4, "µm": 1e-6, "in ft": 0.3048, "m2": None},
        ),
        (units.RANGE_METRES, {"ns": 0.149896229, "m/s": None, "min": None}),
        (units.METRES_PER_SECOND, {"m s**-1": 1, "m s⁻¹": 1, "meters/second": 1, "m": None}),
        (units.METRES_PER_SECOND, {"km/h": 1 / 3.6, "mph": 0.44704, "kts": 1852 / 3600}),
        (units.HERTZ, {"1/s": 1, "s-1": 1, "s": None}),
        (units.DEGREES, {"°N": 1, "decimal degrees": 1, "degree_E": 1, "10^-6 deg": 1e-6}),
    ],
)
def test_units(table, factors):
    assert {unit: units.unit_factor(unit, table) for unit in factors} == pytest.approx(factors)


def test_names_are_found_best_first_and_only_in_units_that_suit():
    names = ["depth_ft", "Range (cm)", "range_rate", "ranges", "range (m/s)", "range_in_km"]
    found = Meaning("range depth", units.RANGE_METRES).find(map(header, names))
    factors = {given.name: units.unit_factor(given.unit, units.METRES) for given in found}
    assert list(factors.items()) == [
        ("Range (cm)", 0.01),
        ("range_in_km", 1e3),
        ("depth_ft", 0.3048),
    ]


def rows_of(data):
    return list(text.rows(data, "auto", text.Heading(1, ",", ["a", "b"])))


def test_a_quoted_cell_may_hold_lines_and_the_rest_keep_their_numbers():
    found = rows_of(b'a,b\r\n"one\r\n# ""two""","x,\ny"\r\n3,4\r\n')
    assert found == [(2, ['one # "two"', "x, y"]), (5, ["3", "4"])]


@pytest.mark.parametrize("stray", [b'1,"cut', b'1,6" hull'])
def test_a_stray_quote_spoils_no_other_row(stray):
    found = rows_of(b"a,b\n" + stray + b'\n"2","b"\n3,12" hull\n4,d\n')
    assert [cells[0] for _, cells in found] == ["1", "2", "3", "4"]
