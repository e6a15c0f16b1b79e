"""Tables as people save them give the clean table's result, or say what is ambiguous."""

import gzip
import re

import numpy as np
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import geos3proc
from geos3proc.io.store.provenance import Provenance
from tests.support import columns, flagged, waves

TIME = r"1976-02-19T(\d\d):(\d\d):(\d\d)\.(\d\d)\d*Z"


@pytest.fixture(scope="module")
def sea(simulate):
    return simulate("pass.csv", frames=3, swh_m=4, seed=3)


@pytest.fixture(scope="module")
def rows(sea):
    """The simulated table without its two columns of labels."""
    lines = [line.split(",")[:-2] for line in sea.path.read_text().splitlines()]
    return lines[:1] + [
        line[:4] + [f"{float(cell):.1f}" for cell in line[4:]] for line in lines[1:]
    ]


def text(rows, delimiter=",", end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


@pytest.fixture
def read(tmp_path):
    def ingest(content, **choices):
        path = tmp_path / "table.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return columns(geos3proc.ingest(path, **choices))

    return ingest


def headed(rows, change):
    return text([list(map(change, rows[0])), *rows[1:]])


def european(rows):
    return text(rows, ";").replace(".", ",")


SAME = {
    "bom": lambda r: text(r).encode("utf-8-sig"),
    "utf-16": lambda r: text(r, "\t", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda r: text(r).encode("utf-16-be"),
    "code page": lambda r: (
        "Höhe über Null\n" + headed(r, lambda h: h.replace("tude", "tude (°)"))
    ).encode("cp1252"),
    "old mac": lambda r: text(r, end="\r"),
    "decimal commas": european,
    "grouped digits": lambda r: re.sub(r";(\d{3})(\d{3}),", r";\1.\2,", european(r)),
    "quoted commas": lambda r: text([[f'"{c.replace(".", ",")}"' for c in row] for row in r]),
    "sep line": lambda r: "sep=;\n" + european(r),
    "blanks": lambda r: text([[f"{c:>12}" for c in row] for row in r], " "),
    "blanks in cells": lambda r: text(r, "  ").replace("gate_", "Gate ").replace("19T", "19 "),
    "upper case": lambda r: headed(r, lambda h: f" {h.upper().replace('_', ' ')} "),
    "units": lambda r: headed(
        r, lambda h: re.sub(r"gate_(\d+)", r"Gate \1 [mV]", h).replace("range_m", "Range (m)")
    ),
    "from zero": lambda r: headed(
        r, lambda h: re.sub(r"gate_(\d+)", lambda m: f"g{int(m[1]) - 1:02}", h)
    ),
    "columns reversed": lambda r: text([row[::-1] for row in r]),
    "rows reversed": lambda r: text(r[:1] + r[:0:-1]),
    "title and blanks": lambda r: (
        "Pass 1, 1976,,\n\n" + text(r[:9]) + ",,,\n\n# note\n" + text(r[9:]) + "\n\x1a"
    ),
    "two files joined": lambda r: text(r[:500]) + text(r[:1] + r[500:]),
    "index column": lambda r: text([[str(n or ""), *row, ""] for n, row in enumerate(r)]),
    "typographic minus": lambda r: text(r).replace(",-", ",−"),
    "gzip": lambda r: gzip.compress(text(r).encode()),
    "day first": lambda r: re.sub(TIME, r"19/02/1976 \1:\2:\3.\4", text(r)),
    "month first": lambda r: re.sub(TIME, r"2/19/76 \1:\2:\3.\4 PM", text(r)),
    "month name": lambda r: re.sub(TIME, r"19-Feb-1976 \1:\2:\3.\4 UTC", text(r)),
    "zone": lambda r: re.sub(TIME, r"1976-02-19 13:\2:\3.\4+01:00", text(r)),
    "day of year": lambda r: text(r).replace("02-19T", "050T"),
    "date apart": lambda r: "date," + re.sub(TIME, r"19.02.1976,\1:\2:\3.\4", text(r)),
    "whole seconds": lambda r: re.sub(TIME, r"1976-02-19 \1:\2:\3", text(r)),
    "counted": lambda r: re.sub(TIME, r"\3.\4", text(r)).replace(
        "time", "time (seconds since 1976-02-19 12:00)"
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_table(rows, read, name):
    clean, saved = read(text(rows)), read(SAME[name](rows), strict=True)
    for column, values in clean.items():
        np.testing.assert_array_equal(saved[column], values, err_msg=column)


def with_range(rows, name, change):
    values = change(np.array([float(row[3]) for row in rows[1:]]))
    return text(
        [[*row[:3], str(cell), *row[4:]] for row, cell in zip(rows, [name, *values], strict=True)]
    )


REFUSED = {
    "day or month": (
        lambda r: re.sub(TIME, r"01/02/1976 \1:\2:\3.\4", text(r)),
        "ingest.date_order",
    ),
    "bare counts": (lambda r: re.sub(TIME, r"1935882\3.\4", text(r)), "ingest.time_units"),
    "thousands": (lambda r: text([r[0][4:], *[["1,234"] * 16] * 9], ";"), "ingest.decimal"),
    "no header": (lambda r: text([row[4:] for row in r[1:]]), "--instrument"),
    "gate lost": (lambda r: text([row[:8] + row[9:] for row in r]), "gate 5 is missing"),
    "two ranges": (lambda r: headed(r, lambda h: h.replace("latitude", "range")), "both"),
    "kilometres": (lambda r: with_range(r, "range_m", lambda x: x / 1000), "absurd range"),
    "rounded range": (lambda r: with_range(r, "range_m", np.rint), "too coarse"),
    "words": (lambda r: text(r[:1] + [[*row[:-1], "high"] for row in r[1:]]), "line 2 has 'high'"),
    "unquoted commas": (lambda r: text(r).replace(".", ","), "line 2 has"),
    "volts": (lambda r: text([r[0][4:], *[["0.0123"] * 16] * 9]), "too small for mV"),
    "header only": (lambda r: text(r[:1]), "no rows"),
    "another rate": (lambda r: text(r[:1] + r[1::10]), "instrument.waveform_interval_s"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_ambiguous_or_wrong_is_refused(rows, read, name):
    change, words = REFUSED[name]
    with pytest.raises(geos3proc.InputError, match=rf"table\.txt: .*{words}"):
        read(change(rows))


def test_the_option_settles_it(rows, read):
    table = read(REFUSED["day or month"][0](rows), settings={"ingest.date_order": "mdy"})
    assert table["time"][0] == np.datetime64("1976-01-02T12:00")


def test_every_form_gives_the_frame_files_height(simulate, sea, rows, tmp_path):
    expected_m = simulate(frames=3, swh_m=4, seed=3).waves()["swh_m"]
    pq.write_table(pyarrow.csv.read_csv(sea.path), tmp_path / "plain.parquet")
    (tmp_path / "km.csv").write_text(with_range(rows, "range", lambda x: x / 1000))
    (tmp_path / "rse.csv").write_text(
        with_range(rows, "rse", lambda x: np.rint(np.diff(x, prepend=x[0]) * 1000))
    )
    (tmp_path / "untimed.csv").write_text(text([row[3:] for row in rows]))
    for path in (sea.path, *tmp_path.iterdir()):
        np.testing.assert_allclose(
            sea.waves(path)["swh_m"], expected_m, atol=2e-3, err_msg=path.name
        )


@pytest.mark.parametrize(
    "save", [lambda r: text(r, " "), european, lambda r: text(r, " ").replace(".", ",")]
)
def test_a_bare_matrix_says_what_was_done_instead(simulate, sea, rows, tmp_path, save):
    (tmp_path / "matrix.txt").write_text(save([row[4:] for row in rows[1:]]))
    result = sea.waves(tmp_path / "matrix.txt", instrument="geos3")
    expected_m = simulate(frames=3, swh_m=4, seed=3).waves()["swh_lookup_m"]
    # The weights differ a little, as speckle is measured less well without realignment. Over 60
    # seeds that gives 0.008 m rms, and 0.036 m at most.
    np.testing.assert_allclose(result["swh_m"], expected_m, atol=0.04)
    read = geos3proc.ingest(tmp_path / "matrix.txt", instrument="geos3")
    gates = np.column_stack([read[f"gate_{number}"] for number in range(1, 17)])
    np.testing.assert_allclose(gates, np.array([row[4:] for row in rows[1:]], float), atol=1e-4)
    assert result["swh_method"][0] == "lookup"
    assert flagged(result, "not_realigned").all()
    assert np.isnat(result["time"]).all()
    assert "without realignment" in " ".join(result["about"].notes)


def test_a_few_bad_cells_cost_only_their_pulses(sea, rows, tmp_path):
    holed = [list(row) for row in rows]
    holed[5][8], holed[50][9], holed[400][12], holed[500][3], holed[-1] = (
        "",
        "#N/A",
        "-9999",
        "",
        holed[-1][:7],
    )
    (tmp_path / "holed.csv").write_text(text(holed))
    result = sea.waves(tmp_path / "holed.csv")
    np.testing.assert_allclose(result["swh_m"], sea.waves()["swh_m"], atol=0.1)
    assert result["about"].damage == {
        "rows with the wrong number of cells": 1,
        "samples that are missing": 3,
        "waveforms with no range": 1,
    }


@pytest.mark.parametrize("scale", [1e-18, 1e9])
def test_the_unit_of_power_does_not_matter(simulate, tmp_path, scale):
    sea = simulate("pass.parquet", instrument="jason", frames=100, swh_m=3)
    table = pq.read_table(sea.path)
    scaled = {
        name: table[name].to_numpy() * scale if "gate" in name else table[name]
        for name in table.column_names
    }
    pq.write_table(pyarrow.table(scaled), tmp_path / "scaled.parquet")
    np.testing.assert_allclose(
        waves(tmp_path / "scaled.parquet")["swh_m"], waves(sea.path)["swh_m"], atol=2e-3
    )


@pytest.mark.parametrize(
    "save",
    [
        lambda r: european(r).encode("utf-16"),
        lambda r: (
            "Biases\r\n\r\n" + text([row[::-1] for row in r[:1] + r[:0:-1]], "\t", "\r\n")
        ).encode("utf-8-sig"),
        lambda r: text([["Gate", "Amplitude bias (mV)", "Timing Bias [ns]"], *r[1:]]).encode(),
    ],
)
def test_gate_biases_as_people_save_them(sea, tmp_path, save):
    (tmp_path / "saved.txt").write_bytes(
        save([line.split(",") for line in sea.biases.read_text().splitlines()])
    )
    assert (
        waves(sea.path, calibration=tmp_path / "saved.txt")["about"].settings
        == sea.waves()["about"].settings
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.replace("\n3,", "\n2,"), "one row for each gate"),
        (lambda t: t.replace("timing_bias_ns", "timing_bias_ps"), "timing_bias_ps"),
        (lambda t: t.replace("\n3,", "\n3,x"), "line 4"),
        (lambda t: t[: t.index("\n16,")], "15 gates"),
    ],
)
def test_wrong_gate_biases_are_refused(sea, tmp_path, change, words):
    (tmp_path / "saved.csv").write_text(change(sea.biases.read_text()))
    with pytest.raises(geos3proc.SettingsError, match=words):
        waves(sea.path, calibration=tmp_path / "saved.csv")


@pytest.mark.parametrize("elsewhere", ["repeated", "blank"])
def test_a_range_and_altitude_given_once_a_frame(sea, rows, tmp_path, elsewhere):
    range_m = np.array([float(row[3]) for row in rows[1:]])
    steps_mm, table = (
        np.rint(np.diff(range_m, prepend=range_m[0]) * 1000),
        [[*rows[0], "rse_mm", "altitude_m"]],
    )
    for n, row in enumerate(rows[1:]):
        held = str(range_m[n // 320 * 320]) if elsewhere == "repeated" or n % 320 == 0 else ""
        table.append([*row[:3], held, *row[4:], str(steps_mm[n]), held])
    (tmp_path / "held.csv").write_text(text(table + table[100:200]))
    frames = columns(geos3proc.ingest(tmp_path / "held.csv"))
    np.testing.assert_allclose(frames["range_m"], range_m, atol=1e-6, rtol=0)
    assert np.isnan(frames["altitude_m"]).all()


def test_a_missing_servo_error_ends_the_average(sea, rows, tmp_path):
    def steps_m(range_m):
        return np.where(np.arange(960) == 500, -999, np.diff(range_m, prepend=range_m[0]))

    (tmp_path / "rse.csv").write_text(with_range(rows, "rse_m", steps_m))
    result = sea.waves(tmp_path / "rse.csv")
    assert list(flagged(result, "short_average")) == [True, True]
    assert (np.abs(result["swh_m"] - 4) < 3 * result["swh_sd_m"]).all()


@pytest.mark.parametrize("counts", [30, 150])
def test_coarse_integer_waveforms_have_no_dead_gates(simulate, tmp_path, counts):
    table = pq.read_table(
        simulate("pass.parquet", instrument="jason", frames=400, swh_m=2, noise_floor=0.1).path
    )
    coarse = {
        name: np.rint(table[name].to_numpy() * counts / 90) if "gate" in name else table[name]
        for name in table.column_names
    }
    pq.write_table(pyarrow.table(coarse), tmp_path / "coarse.parquet")
    assert np.abs(waves(tmp_path / "coarse.parquet", strict=True)["swh_m"] - 2).max() < 0.3


def test_an_unused_flag_or_zone_is_a_warning(rows, tmp_path):
    more = [[*rows[0], "echo_qc", "tz"], *([*row, "0", "CET"] for row in rows[1:])]
    (tmp_path / "a.csv").write_text(text(more))
    flag, zone = Provenance.of(geos3proc.ingest(tmp_path / "a.csv")).warnings
    assert "may be a flag: echo_qc;" in flag
    assert "may be a time zone: tz;" in zone
