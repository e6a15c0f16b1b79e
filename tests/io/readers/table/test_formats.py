"""One simulated pass, saved from R, MATLAB, NumPy and Arrow under many names, reads the same."""

import io

import numpy as np
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
import scipy.io

import geos3proc
from geos3proc.errors import InputError, SettingsError
from geos3proc.io.readers.kinds import HEAD_BYTES, begins_like_pass, decode, looks_like_data
from geos3proc.io.user_options import gather_options
from tests.support import columns, waves

ROWS, GATES = 40, 104
START = np.datetime64("2020-02-29T23:59:59", "us")  # The pass crosses midnight and a month's end.
TIME = START + np.arange(ROWS) * np.timedelta64(50_000, "us")
RANGE_M = 1_336_000.25 + 0.37 * np.arange(ROWS)


@pytest.fixture(scope="module")
def power(simulate):
    """Shaped (waveforms, gates)."""
    table = columns(pq.read_table(simulate("p.parquet", instrument="jason", frames=120).path))
    return np.array([table[f"gate_{n}"] for n in range(1, GATES + 1)], float).T.round(3)


@pytest.fixture(scope="module")
def echoes(power):
    return power[:ROWS]


def since(epoch, unit):
    return (TIME - np.datetime64(epoch, "us")) / np.timedelta64(1, unit)


def options(instrument="jason", **settings):
    settings = {f"ingest.{key}": value for key, value in settings.items()}
    return gather_options(instrument=instrument, settings=settings)


def read(data, **choices):
    return decode(data, options(**choices))


def saved(save, *first, **keywords):
    save(file := io.BytesIO(), *first, **keywords)
    return file.getvalue()


def mat(**variables):
    return saved(scipy.io.savemat, variables, do_compression=True)


def arrow(write, **named):
    return saved(lambda file: write(pa.table(named), file))


def stream(table, file):
    with pa.ipc.new_stream(file, table.schema) as writer:
        writer.write(table)


def gates(echoes, name="gate_{}"):
    return {name.format(n): gate for n, gate in enumerate(echoes.T, 1)}


def csv(named, units=None, delimiter=","):
    rows = [list(named), *([units] if units else []), *zip(*named.values(), strict=True)]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows).encode()


def r_names(echoes):
    return {'""': [f'"{n + 1}"' for n in range(len(echoes))]} | gates(echoes, '"V{}"')


def records(echoes):
    array = np.zeros(ROWS, [("time", "M8[us]"), ("waveform", ">f8", GATES)])
    array["time"], array["waveform"] = TIME, echoes
    return array


MATRICES = {
    "npy": lambda e: saved(np.save, e),
    "npy on its side": lambda e: saved(np.save, e.T),
    "npy by the second": lambda e: saved(np.save, e.reshape(2, 20, GATES)),
    "npz": lambda e: saved(np.savez_compressed, e),
    "mat": lambda e: mat(Z=e, scale=2.0),
    "mat on its side": lambda e: mat(wf=e.T, gate=np.arange(GATES)),
    "text on its side": lambda e: saved(np.savetxt, e.T),
    "write.csv": lambda e: csv(r_names(e)),
    "write.csv on its side": lambda e: csv(r_names(e.T)),
    "write.table": lambda e: csv(r_names(e), delimiter=" ").removeprefix(b'"" '),
    "write.table with no header": lambda e: csv(r_names(e), delimiter=" ").split(b"\n", 1)[1],
    "write.csv, reversed": lambda e: csv(dict(reversed(r_names(e).items()))),
    "fenced, with totals": lambda e: b"```csv\n%bTotal%b\n```" % (csv(r_names(e)), b",9" * GATES),
    "array2table": lambda e: csv(gates(e, "Var{}")),
    "any numbered name": lambda e: csv(gates(e, "ku{}")),
    "feather": lambda e: arrow(pyarrow.feather.write_feather, **gates(e)),
    "decibels": lambda e: csv(gates(10 * np.log10(e), "gate_{} (dB)")),
    "hundredths of a decibel": lambda e: csv(gates(1000 * np.log10(e), "gate_{} (0.01 dB)")),
    "in decibels": lambda e: csv(gates(10 * np.log10(e), "gate_{} (in dB)")),
    "dBm": lambda e: csv(gates(10 * np.log10(e) + 30, "p{}_dBm")),
    "a row of decibels": lambda e: csv(gates(10 * np.log10(e)), ["[dB]"] * GATES),
    "a comment of decibels": lambda e: csv(gates(10 * np.log10(e)), ["#dB"] + ["dB"] * 103),
    "a variable in decibels": lambda e: mat(power_dB=10 * np.log10(e)),
}


@pytest.mark.parametrize("name", MATRICES)
def test_matrices(echoes, name):
    frames = read(MATRICES[name](echoes))
    np.testing.assert_allclose(frames.gates, echoes.T, rtol=1e-5)
    assert not any(frames.damage.values())
    assert not frames.warnings


def parts(*names):
    values = [[*t.timetuple()[:5], t.second + t.microsecond / 1e6] for t in TIME.tolist()]
    return dict(zip(names, zip(*values, strict=True), strict=False))


DAY = TIME.astype("datetime64[D]")
SECOND_OF_DAY = (TIME - DAY) / np.timedelta64(1, "s")
DATENUM = since("1970-01-01", "D") + 719_529
TIMES = {
    "parts": parts("Year", "Month", "Day", "Hour", "Minute", "Second"),
    "short parts": parts("YY", "MM", "DD", "hh", "mm", "ss"),
    "day of year": {"year": [2020] * ROWS, "doy": 60 + (DAY[0] < DAY), "sod": SECOND_OF_DAY},
    "date and seconds": {"date": DAY, "seconds": SECOND_OF_DAY},
    "date and a counted time": {"date": DAY, "time (s)": SECOND_OF_DAY},
    "parts and a clock": parts("year", "month", "day") | {"time": [str(t)[11:] for t in TIME]},
    "microseconds apart": {"time": TIME.astype("M8[s]"), "usec": TIME.astype(int) % 10**6},
    "days from an epoch": {"time (days from 1950-01-01)": since("1950-01-01", "D")},
    "seconds after an epoch": {"time (s after 2000-01-01)": since("2000-01-01", "s")},
    "seconds from no epoch": {"date": DAY, "time (s from 0000 UTC)": SECOND_OF_DAY},
    "day number": {"time": DATENUM},
    "Julian date": {"JD": since("1970-01-01", "D") + 2_440_587.5},
    "modified day and seconds": {"mjd": since("1858-11-17", "D") // 1, "sec": SECOND_OF_DAY},
    "Jason": {"time_20hz": since("2000-01-01", "s")},
    "Jason's groups": {"data_20/time": since("2000-01-01", "s")},
    "atomic": {"time (TAI)": TIME + np.timedelta64(37, "s")},
    "an unnamed index": {"": TIME},
}
TIMED = {name: lambda e, named=named: csv(named | gates(e)) for name, named in TIMES.items()} | {
    "a row of units": lambda e: csv(
        {"time": since("2020-01-01", "s")} | gates(e), ["s since 2020-01-01"] + ["1"] * GATES
    ),
    "npz": lambda e: saved(np.savez, waveforms=e.T, time=TIME, other=np.eye(9)),
    "npy with fields": lambda e: saved(np.save, records(e)),
    "mat": lambda e: mat(echo=e, t=DATENUM),
    "mat structure": lambda e: mat(pass1={"data": e.T, "time": TIME.astype(str)}),
    "mat structures": lambda e: mat(s=[{"wf": w, "t": t} for w, t in zip(e, DATENUM, strict=True)]),
    "mat date vectors": lambda e: mat(wf=e, time=np.array([*parts(*"abcdef").values()]).T),
    "mat from netCDF": lambda e: mat(
        waveforms_20hz_ku=e.reshape(2, 20, GATES).T,
        time_20hz=since("2000-01-01", "s").reshape(2, 20).T,
        time=[0.0, 1.0],
    ),
    "Parquet lists": lambda e: arrow(pq.write_table, time=TIME, waveform=list(e)),
    "Feather lists": lambda e: arrow(
        pyarrow.feather.write_feather,
        __index_level_0__=TIME,
        z=pa.FixedSizeListArray.from_arrays(e.ravel(), GATES),
        corners=[[1, 2]] * ROWS,
    ),
    "Arrow stream": lambda e: arrow(stream, time=TIME, **gates(e)),
}


@pytest.mark.parametrize("name", TIMED)
def test_times(echoes, name):
    frames = read(TIMED[name](echoes))
    np.testing.assert_allclose(frames.gates, echoes.T, rtol=1e-6)
    assert np.abs(frames.time - TIME).max() < np.timedelta64(50, "us")
    assert not any(frames.damage.values())
    assert not frames.warnings


def test_matlab_7_3(echoes, tmp_path):
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset(tmp_path / "plain.h5", "w") as file:
        for name, size in {"a": GATES, "b": ROWS, "c": 1}.items():
            file.createDimension(name, size)
        file.createVariable("wf", "f8", ("a", "b"))[:] = echoes.T
        file.createGroup("orbit").createVariable("time", "f8", ("c", "b"))[:] = DATENUM[None]
    data = b"MATLAB 7.3 MAT-file".ljust(512) + (tmp_path / "plain.h5").read_bytes()
    frames = read(data)
    np.testing.assert_allclose(frames.gates, echoes.T, rtol=1e-6)
    assert np.abs(frames.time - TIME).max() < np.timedelta64(50, "us")
    with pytest.raises(InputError, match="-v7"):
        read(data[:2000])


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_square_matrix_is_turned_by_its_echo(power, turn):
    frames = read(saved(np.save, turn(power[:GATES])))
    np.testing.assert_allclose(frames.gates, power[:GATES].T, rtol=1e-6)


def test_cryosat_names_give_the_instrument_time_scale_range_and_power(echoes):
    counts = np.pad(echoes, ((0, 0), (0, 24)), "edge")
    time = START + np.arange(ROWS) * np.timedelta64(47_200, "us")
    named = {
        "time_20_ku": (time - np.datetime64("2000-01-01")) / np.timedelta64(1, "s") + 37,
        "lat_20_ku": [70.5] * ROWS,
        "window_del_20_ku": (RANGE_M - 6e5) * 2 / 299_792_458,
        "echo_scale_factor_20_ku": [0.5] * ROWS,
        "echo_scale_pwr_20_ku": [-3] * ROWS,
    }
    frames = read(csv(named | gates(counts, "pwr_waveform_20_ku_{}")), instrument=None)
    assert frames.instrument == "cryosat2"
    assert np.abs(frames.time - time).max() < np.timedelta64(2, "us")
    assert frames.latitude[0] == 70.5
    np.testing.assert_allclose(frames.range_m, RANGE_M - 6e5, atol=1e-4, rtol=0)
    np.testing.assert_allclose(frames.gates, counts.T / 16, rtol=1e-6)
    in_utc = read(csv(named | gates(counts)), instrument="cryosat2", time_units="UTC")
    assert in_utc.time[0] - frames.time[0] == np.timedelta64(37, "s")


@pytest.mark.parametrize(
    ("headed", "spec"),
    [
        (True, "time=when,range_km=trk,gates=ch"),
        (True, "time=when,range (km)=trk,gates=ch_1:ch_104"),
        (True, "time=1,range_km=2,gates=4:107"),
        (False, "time=1,range_km=2,gates=4:107"),
    ],
)
def test_the_user_names_the_columns(echoes, headed, spec):
    data = csv({"when": TIME, "trk": RANGE_M / 1000, "range": RANGE_M + 9} | gates(echoes, "ch_{}"))
    frames = read(data if headed else data.split(b"\n", 1)[1], columns=spec)
    np.testing.assert_allclose(frames.gates, echoes.T, rtol=1e-6)
    np.testing.assert_array_equal(frames.time, TIME)
    np.testing.assert_allclose(frames.range_m, RANGE_M, atol=1e-6, rtol=0)


def test_the_user_names_a_variable_and_its_unit(echoes):
    data = mat(a=echoes * 2, b=10 * np.log10(echoes))
    with pytest.raises(InputError, match=r"a \(40 × 104\), b .*ingest.columns=gates="):
        read(data)
    frames = read(data, columns="gates=b", gate_unit="dB")
    np.testing.assert_allclose(frames.gates, echoes.T, rtol=1e-5)
    with pytest.raises(SettingsError, match="colour=b"):
        read(data, columns="colour=b")
    with pytest.raises(InputError, match="'c': no such column"):
        read(data, columns="gates=a,time=c")


def test_mission_cycle_and_backscatter_scale(echoes):
    named = {"mission": ["JASON 3"] * ROWS, "cycle": [42] * ROWS, "sigma0_scale_db": [-7.5] * ROWS}
    frames = read(csv(named | gates(echoes)), instrument=None)
    assert (frames.instrument, frames.mission, frames.cycle) == ("jason", "Jason-3", 42)
    assert (frames.sigma0_scale_db == -7.5).all()
    assert not frames.warnings


def test_a_scale_in_hundredths_of_a_decibel(echoes):
    frames = read(csv({"sigma0_scale (0.01 dB)": [-750] * ROWS} | gates(echoes)))
    np.testing.assert_allclose(frames.sigma0_scale_db, -7.5)


@pytest.mark.parametrize(
    ("scale", "mission", "constant_db"),
    [
        ("scaling_factor_20hz", "ERS-1", -108.33),
        ("scaling_factor_20hz", "", np.nan),
        ("sigma0_scale_db", "ERS-1", 0),
    ],
)
def test_a_products_scaling_factor_gets_its_constant(echoes, scale, mission, constant_db):
    named = {"mission": [mission] * ROWS, "alt_20hz": [790e3] * ROWS, scale: [90] * ROWS}
    frames = read(csv(named | gates(echoes[:, :64])), instrument="ers")
    np.testing.assert_allclose(frames.sigma0_scale_db, 90 + constant_db)


def test_104_gates_are_taken_as_jason(echoes):
    frames = read(csv(gates(echoes)), instrument=None)
    assert frames.instrument == "jason"
    assert "taken as jason" in frames.warnings[0]
    assert "swot" in frames.warnings[0]


@pytest.mark.parametrize(("lower_m", "instrument"), [(0, "jason"), (460e3, "swot")])
def test_the_range_tells_instruments_with_as_many_gates_apart(echoes, lower_m, instrument):
    frames = read(csv({"range": RANGE_M - lower_m} | gates(echoes)), instrument=None)
    assert (frames.instrument, frames.warnings) == (instrument, [])


WARNED = {
    "ingest.columns=time=obs_time": lambda e: {"obs_time": TIME} | gates(e),
    "time is not used": lambda e: {"hour": [1] * ROWS, "second": SECOND_OF_DAY} | gates(e),
    "time \\(local\\) is not used": lambda e: {"time (local)": TIME} | gates(e),
    "range \\(furlongs\\) is not used": lambda e: {"range (furlongs)": RANGE_M} | gates(e),
    "altitude is not used": lambda e: {"altitude": RANGE_M.round()} | gates(e),
    "too coarse": lambda e: {"time": TIME.astype("M8[s]")} | gates(e),
    "cycle is not used": lambda e: {"cycle": np.arange(ROWS) // 20} | gates(e),
    "gate_unit=dB": lambda e: gates(10 * np.log10(e)),
}


@pytest.mark.parametrize("words", WARNED)
def test_what_changes_results_is_a_warning(echoes, words):
    (warning,) = read(csv(WARNED[words](echoes))).warnings
    assert words.replace("\\", "") in warning


REFUSED = {
    "negative.*gate_unit=dB": lambda e: saved(np.save, 10 * np.log10(e) - 140),
    "pickled": lambda e: saved(np.save, {"waveform": e}),
    "complex": lambda e: saved(np.save, e * 1j),
    "100 gates, but jason has 104": lambda e: saved(np.save, e[:, :100]),
    r"no matrix of waveforms among: swh \(40\)": lambda e: mat(swh=e[:, 0]),
    "NumPy file is cut short": lambda e: saved(np.save, e)[:-9],
    "MATLAB file is cut short": lambda e: mat(wf=e)[:-9],
    "Feather file is cut short": lambda e: MATRICES["feather"](e)[:-9],
    "do not have 104 gates": lambda e: arrow(pq.write_table, wf=[*e[:30], *e[30:, 1:]]),
    "too coarse.*ingest.columns=date=": lambda e: csv({"date": DAY} | gates(e)),
    "too coarse.*fractions": lambda e: csv(
        {"time": (TIME + np.timedelta64(9, "s") * (np.arange(ROWS) > 30)).astype("M8[s]")}
        | gates(e)
    ),
    "both wf and power": lambda e: csv(gates(e, "wf{}") | gates(e, "power{}")),
}


@pytest.mark.parametrize("words", REFUSED)
def test_refusals_say_the_way_out(echoes, words):
    with pytest.raises(InputError, match=words):
        read(REFUSED[words](echoes))


def test_a_missing_or_short_list_costs_only_its_row(echoes):
    lists = [None, echoes[1, :50], *echoes[2:]]
    frames = read(arrow(pq.write_table, waveform=lists))
    assert np.isnan(frames.gates[:, :2]).all()
    np.testing.assert_allclose(frames.gates[:, 2:], echoes[2:].T, rtol=1e-6)
    assert frames.damage == {"rows with the wrong number of cells": 1}


def test_times_that_run_backwards_are_sorted_and_said(echoes):
    frames = read(csv({"time": TIME[::-1]} | gates(echoes[::-1])))
    np.testing.assert_allclose(frames.gates, echoes.T, rtol=1e-6)
    assert "run backwards" in " ".join(frames.warnings)


@pytest.mark.parametrize(
    "filler",
    [b"\n", b" ,,,\r\n", b"# a\n# b\n", b"1\n", b"0," * 103 + b"0\n", b"x," * 103 + b"x\n", None],
)
def test_a_flood_of_filler_is_refused_without_being_read(echoes, filler, monkeypatch):
    """The good rows at the end would be enough for a pass, if they were ever reached."""
    monkeypatch.setattr("geos3proc.io.formats.text._MOST_FILLER_LINES", 1000)
    monkeypatch.setattr("geos3proc.io.formats.text._SLOW_BYTES", 1000)
    monkeypatch.setattr("geos3proc.io.formats.text._CELLS_AT_ONCE", 5000)
    header, rows = csv(gates(echoes)).split(b"\n", 1)
    flood = (filler or header + b"\n") * 30_000
    with pytest.raises(InputError, match=r"blank lines|cannot be read|over and over"):
        read(header + b"\n" + flood + rows)


@pytest.mark.parametrize(
    "save",
    [
        lambda zeros: saved(np.savez_compressed, zeros),
        lambda zeros: mat(wf=zeros),
        # Pages of version 2 leave the lists' structure unpacked, and so expand within reason.
        lambda zeros: arrow(
            lambda *given: pq.write_table(*given, data_page_version="1.0"),
            wf=pa.FixedSizeListArray.from_arrays(zeros.ravel(), GATES),
        ),
    ],
)
def test_a_small_file_that_expands_beyond_reason_is_refused(save, monkeypatch):
    monkeypatch.setattr("geos3proc.io.formats.packed.compression._TRUSTED_BYTES", 1000)
    with pytest.raises(InputError, match="too large once decompressed"):
        read(save(np.zeros((5000, GATES))))


def test_a_lack_of_memory_is_not_called_damage(echoes, monkeypatch):
    def fail(*_, **__):
        raise pa.ArrowMemoryError("malloc of size 9 failed")

    data = arrow(pq.write_table, **gates(echoes))
    monkeypatch.setattr(pq.ParquetFile, "read", fail)
    with pytest.raises(MemoryError):
        read(data)


@pytest.mark.parametrize("name", ["npz", "npy with fields", "Feather lists", "Parquet lists"])
def test_mutated_bytes_never_crash(echoes, name):
    rng, data = np.random.default_rng(0), TIMED[name](echoes)
    for _ in range(25):
        changed = np.frombuffer(data, np.uint8).copy()
        changed[rng.integers(-300, 300, 2)] = rng.integers(256, size=2)
        try:
            with np.errstate(all="ignore"):
                assert len(read(changed.tobytes()).gates) == GATES
        except InputError:
            pass


@pytest.mark.parametrize(
    ("save", "instrument", "tried"),
    [
        (lambda e: saved(np.save, e.T), "jason", True),
        (lambda e: saved(np.save, e), None, False),
        (lambda e: saved(np.save, e[:, :3]), "jason", False),
        (lambda e: saved(np.savez, waveform=e), None, True),
        (lambda e: mat(wf=e), None, True),
        (lambda e: mat(colours=e[:, :3]), "jason", False),
        (lambda e: arrow(pq.write_table, waveform=list(e)), None, True),
        (lambda e: arrow(pyarrow.feather.write_feather, waveform=list(e)), None, True),
        (lambda e: arrow(pyarrow.feather.write_feather, swh=e[:, 0]), None, False),
        (lambda e: csv(r_names(e[:, :30])), None, False),
    ],
)
def test_in_a_folder_a_file_is_tried_or_named(echoes, tmp_path, save, instrument, tried):
    (path := tmp_path / "found").write_bytes(data := save(echoes))
    assert begins_like_pass(data[:HEAD_BYTES], path, options(instrument)) == tried
    assert tried or looks_like_data(data[:HEAD_BYTES], path)


def test_one_second_means_need_no_setting(power, tmp_path):
    time = START + np.arange(6) * np.timedelta64(1_019_000, "us")
    named = {"time": time, "frame": range(6), "lat": [0] * 6, "lon": 179.9 + 0.05 * np.arange(6)}
    means = power.reshape(6, 20, GATES).mean(axis=1)
    (tmp_path / "means.csv").write_bytes(csv(named | gates(means)))
    frames, result = (
        columns(geos3proc.ingest(tmp_path / "means.csv")),
        waves(tmp_path / "means.csv"),
    )
    assert frames["n_waveforms"].tolist() == [20] * 6
    first_deg = named["lon"] - 0.05 * 0.475 / 1.019
    np.testing.assert_allclose(frames["longitude"] % 360, first_deg, atol=1e-5, rtol=0)
    assert not result["about"].damage
    np.testing.assert_allclose(result["longitude"] % 360, named["lon"], atol=1e-4, rtol=0)
    np.testing.assert_array_equal(result["time"], time)
    np.testing.assert_allclose(result["swh_m"], [4] * 6, atol=0.4)


def test_an_agencys_time_has_its_products_epoch(echoes):
    frames = read(
        csv({"time_20hz": since("1990-01-01", "s")} | gates(echoes[:, :64])), instrument=None
    )
    assert frames.instrument == "ers"
    assert abs(frames.time[0] - TIME[0]) < np.timedelta64(2, "us")


def test_eight_echoes_are_enough(echoes, tmp_path):
    (tmp_path / "eight.csv").write_bytes(csv(gates(echoes[:8])))
    np.testing.assert_allclose(waves(tmp_path / "eight.csv", strict=True)["swh_m"], [4], atol=0.5)
