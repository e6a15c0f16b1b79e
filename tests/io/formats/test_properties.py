"""Our own parsers: what is written reads back, and anything else is refused in words."""

import contextlib
import csv
import io
import math
from datetime import datetime, timedelta, timezone

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from geos3proc.errors import InputError
from geos3proc.io.formats import numbers, text, times, zones
from geos3proc.io.readers import frame_file
from geos3proc.simulator.output import sealed

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=80)

REALS = st.floats(-1e12, 1e12).map(lambda value: round(value, 4))
MARKS = st.sampled_from(".,")
MOMENTS = st.datetimes(datetime(1973, 1, 1), datetime(2068, 1, 1))
OFFSETS_MINUTES = st.integers(-48, 56).map(lambda quarters: 15 * quarters)


def made_of(*pieces, most=10):
    """Text that comes close to what a parser takes, and any other."""
    return st.lists(st.sampled_from(pieces), max_size=most).map("".join) | st.text(max_size=20)


NEAR_NUMBERS = made_of(*"0159.,+-− ()'°edsSwWnN", "000", "²", "٣", "nan", "inf", most=6)
NEAR_TIMES = made_of(
    *"-/.:, Tz+²٣", "1976", "0000", "02", "19", "366", "9" * 20, "Feb", "12:30", " pm", "UTC"
)


@seeded
@given(REALS, MARKS, st.sampled_from(["", "other", " ", "'"]), st.sampled_from("-−("))
def test_a_number_reads_back(value, mark, between, minus):
    between = ",."[mark == ","] if between == "other" else between
    cell = f"{abs(value):_.4f}".replace(".", mark).replace("_", between)
    cell = cell if value >= 0 else f"({cell})" if minus == "(" else minus + cell
    assert numbers.parse_number(cell, mark) == value
    assert numbers.parse_numbers([cell, "NA"], mark)[0][0] == value


@seeded
@given(st.floats(0, 180), st.sampled_from("NESWnesw"), st.sampled_from(["", " ", "°", "° "]))
def test_a_point_of_the_compass_gives_a_sign_only_to_an_angle(degrees, point, between):
    cell, degrees = f"{degrees:.3f}{between}{point}", round(degrees, 3)
    assert numbers.parse_number(cell, ".", True) == (-degrees if point in "SWsw" else degrees)
    assert numbers.parse_number(cell, ".") in (degrees, None)


@seeded
@given(NEAR_NUMBERS, MARKS)
def test_no_cell_is_negative_without_a_minus(cell, mark):
    (value,), (is_bad,) = numbers.parse_numbers([cell], mark)
    assert math.isnan(value) or not is_bad
    assert not value < 0 or any(sign in cell for sign in "-−–‐(－（")
    assert not value > 0 or not cell.lstrip().startswith(("-", "−"))


@seeded
@given(MOMENTS, OFFSETS_MINUTES)
def test_a_spelled_time_reads_back(moment, ahead):
    local = (moment + timedelta(minutes=ahead)).replace(tzinfo=timezone(timedelta(minutes=ahead)))
    for order, cell in (
        ("auto", local.isoformat()),
        ("auto", f"{local:%d %b %Y %I:%M:%S.%f %p %z}"),
        ("auto", f"{moment:%Y-%jT%H:%M:%S.%f}"),
        ("auto", f"{moment:%d.%m.%Y %H:%M:%S,%f}"),
        ("mdy", f"{moment:%m/%d/%y %H:%M:%S.%f}"),
    ):
        assert times.spelled_times([cell], order).tolist() == [moment], cell


@seeded
@given(MOMENTS, st.integers(-(10**9), 10**9), st.sampled_from(["seconds", "minutes", "days"]))
def test_a_counted_time_reads_back(epoch, elapsed_s, unit):
    count = timedelta(seconds=elapsed_s) / timedelta(**{unit: 1})
    (found,) = times.counted_times(np.array([count]), f"{unit} since {epoch}").tolist()
    assert abs(found - epoch - timedelta(seconds=elapsed_s)) <= timedelta(microseconds=1)


@seeded
@given(OFFSETS_MINUTES, st.sampled_from(["", "UTC", "gmt "]), st.sampled_from(["", ":"]))
def test_a_zone_reads_back(ahead, name, colon):
    cell = f"{name}{'-' if ahead < 0 else '+'}{abs(ahead) // 60:02}{colon}{abs(ahead) % 60:02}"
    assert zones.parse_zone(cell).utcoffset(None) == timedelta(minutes=ahead)
    in_title = zones.zone_in_title([f"# Time zone: {cell}"], ",")
    assert zones.parse_zone(in_title or "UTC") == zones.parse_zone(cell)


@seeded
@given(NEAR_TIMES, st.floats(), st.sampled_from(["", "utc", "tai", "noleap", "x"]))
@example("0000-366", 0.0, "")
def test_any_other_time_is_missing_or_refused(cell, count, calendar):
    zones.parse_zone(cell)
    with contextlib.suppress(InputError):
        assert times.spelled_times([cell], "auto").dtype == "datetime64[us]"
    with contextlib.suppress(InputError):
        found = times.counted_times(np.array([count]), f"seconds since {cell}", calendar)
        assert np.isfinite(count) or np.isnat(found).all()


def parsed(data):
    heading = text.find_heading(data, "auto", lambda cells: cells == ["a", "b", "name"])
    parser = text.RowParser(heading.cells, heading.delimiter, "auto", len(data))
    batches = list(parser.batches(text.rows(data, "auto", heading), [0, 1], [2]))
    return [
        (*row, name) for rows, (names,) in batches for row, name in zip(rows, names, strict=True)
    ]


@seeded
@given(
    st.lists(st.tuples(REALS, REALS, st.text('xé,;|"#', min_size=1)), min_size=1, max_size=5),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
)
def test_rows_read_back(rows, delimiter, line_end, encoding):
    file = io.StringIO()
    writer = csv.writer(file, delimiter=delimiter, lineterminator=line_end)
    writer.writerows([("a", "b", "name"), *((f"{a:.4f}", f"{b:.4f}", name) for a, b, name in rows)])
    assert parsed(file.getvalue().encode(encoding)) == rows


@seeded
@given(made_of(*',,"\n\r\0#1.-', "1,2,x\n", most=30).map(str.encode) | st.binary(max_size=30))
def test_any_other_rows_are_counted_or_refused(body):
    with contextlib.suppress(InputError):
        assert len(parsed(b"a,b,name\n" + body)) <= len(body.splitlines())


def records(count, seed):
    rng, made = np.random.default_rng(seed), np.zeros(count, frame_file.LOW_RATE)
    header = made["header"]
    header["magic"], header["version"], header["mode"] = frame_file.MAGIC, frame_file.VERSION, 1
    header["frame"], header["latitude"] = 1 + np.arange(count), rng.uniform(-90, 90, count)
    made["gates"] = rng.normal(0, 100, made["gates"].shape)
    return sealed(made)


@seeded
@given(st.integers(1, 5), st.integers(0), st.integers(0), st.integers(0, 300), st.binary())
def test_frames_read_back_and_damage_costs_only_those_it_touches(count, seed, at, lost, noise):
    written = records(count, seed)
    data, size = written.tobytes(), written.itemsize
    at %= len(data) + 1
    starts = size * np.arange(count)
    untouched = (starts + size <= at) | (starts >= at + lost) | (not (lost or noise))
    try:
        frames = frame_file.decode(data[:at] + noise + data[at + lost :])
    except InputError:
        assert not untouched.any()
        return
    assert set(frames.frame) >= set(written["header"]["frame"][untouched])
    np.testing.assert_array_equal(frames.gates.T, written["gates"][frames.frame - 1])
    np.testing.assert_array_equal(frames.latitude, written["header"]["latitude"][frames.frame - 1])
