"""Products as they are after users' tools have cut, joined and saved them again."""

import subprocess
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr

import geos3proc
from geos3proc.io.store.provenance import Provenance
from tests.io.readers.product.mocks import mock
from tests.support import ROOT, columns, waves

__all__ = ["mock"]

LRM = "CryoSat-2 LRM Level 1B"
FAST, SLOW, ECHO = "time_20_ku", "time_cor_01", "pwr_waveform_20_ku"
SECOND = np.timedelta64(1, "s")


def frames_of(path, **choices):
    table = geos3proc.ingest(path, **choices)
    read = columns(table)
    gates = np.column_stack([read.pop(name) for name in list(read) if name.startswith("gate_")])
    return read | {"gates": gates, "about": Provenance.of(table)}


def assert_same(ours, clean, rows=slice(None), but=()):
    assert np.abs(ours["time"] - clean["time"][rows]).max() < np.timedelta64(100, "us")
    for name in {"range_m", "altitude_m", "latitude", "status", "sigma0_scale_db"} - set(but):
        np.testing.assert_allclose(ours[name], clean[name][rows], rtol=0, atol=1e-4, err_msg=name)
    np.testing.assert_allclose(ours["gates"], clean["gates"][rows], rtol=1e-5)
    assert not ours["about"].damage


@pytest.fixture
def saved(tmp_path):
    def save(dataset):
        dataset.to_netcdf(tmp_path / "copy.nc")
        return tmp_path / "copy.nc"

    return save


@pytest.fixture
def lrm(mock):
    """A CryoSat-2 mock as xarray has it, with its times left as numbers, and its clean frames."""
    path = mock(LRM).path
    dataset = xr.load_dataset(path, decode_times=False, decode_timedelta=False)
    return dataset.drop_encoding(), frames_of(path)


def in_units(dataset, name, values, units, **attributes):
    return dataset.assign(
        {name: (dataset[name].dims, np.asarray(values), {"units": units} | attributes)}
    )


def retimed(units, unit_s=1, offset_s=0, **attributes):
    """The 20 Hz times counted from another epoch, `offset_s` after the product's."""
    return lambda d: in_units(d, FAST, (d[FAST].values - offset_s) / unit_s, units, **attributes)


def in_watts(dataset):
    return in_units(dataset, ECHO, dataset[ECHO] * 2.0**-50, "W")


COPIES = {
    "decoded and saved": lambda d: xr.decode_cf(d, decode_timedelta=False).drop_encoding(),
    "nanoseconds": retimed("nanoseconds since 2021-05-05T00:00:00Z", 1e-9, 7795 * 86400),
    "hours in a zone": retimed("hours since 2000-1-1 0:0:0 -6:00", 3600, 6 * 3600),
    "packed epoch": retimed("ms since 20000101T053000+0530", 1e-3),
    "an hour alone": retimed("min since 2000-01-01 12", 60, 12 * 3600),
    "Julian days": retimed(
        "days since -4713-01-01 12:00", 86400, -2451544.5 * 86400, calendar="julian"
    ),
    "from year one": retimed("days since 1-1-1", 86400, -730121 * 86400),
    "proleptic": retimed(
        "d since 0001-01-01", 86400, -730119 * 86400, calendar="proleptic_gregorian"
    ),
    "no leap years": retimed("s since 2000-01-01", 1, 6 * 86400, calendar="noleap"),
    "leap seconds counted": retimed("s since 2000-01-01", 1, 32, calendar="utc"),
    "delay in ns": lambda d: in_units(d, "window_del_20_ku", d.window_del_20_ku * 1e9, "ns"),
    "delay as km": lambda d: in_units(d, "window_del_20_ku", d.window_del_20_ku * 149896.229, "km"),
    "altitude in 0.1 mm": lambda d: in_units(d, "alt_20_ku", d.alt_20_ku * 1e4, "1e-4 m"),
    "radians": lambda d: in_units(d, "lat_20_ku", np.radians(d.lat_20_ku), "radians"),
    "milliwatts": lambda d: in_units(d, "transmit_pwr_20_ku", d.transmit_pwr_20_ku * 1e3, "mW"),
    "already in watts": in_watts,
    "dBm": lambda d: in_units(d, ECHO, 10 * np.log10(in_watts(d)[ECHO]) + 30, "dBm"),
    "gates first": lambda d: d.transpose("samples", ...),
    "another axis": lambda d: d.expand_dims("record"),
    "time renamed": lambda d: d.rename({FAST: "time"}),
    "no index": lambda d: d.drop_vars("ind_meas_1hz_20_ku"),
}


@pytest.mark.parametrize("name", COPIES)
def test_a_copy_reads_as_its_original(lrm, saved, name):
    dataset, clean = lrm
    ours = frames_of(saved(COPIES[name](dataset)))
    assert_same(ours, clean)
    assert not ours["about"].warnings


@pytest.mark.parametrize(("first", "first_second"), [(100, 5), (20, 1), (30, 1), (47, 0), (20, 0)])
def test_a_cut_leaves_the_flags_on_their_own_waveforms(lrm, saved, first, first_second):
    dataset, clean = lrm
    cut = dataset.isel({FAST: slice(first, 450), SLOW: slice(first_second, 23)})
    assert_same(frames_of(saved(cut), strict=True), clean, slice(first, 450))


def test_as_many_waveforms_as_seconds_are_still_matched_by_time(lrm, saved):
    rows = slice(310, 334)
    assert_same(frames_of(saved(lrm[0].isel({FAST: rows}))), lrm[1], rows)


def test_a_cut_without_its_slow_times_counts_the_seconds(lrm, saved):
    dataset, clean = lrm
    cut = dataset.isel({FAST: slice(100, None), SLOW: slice(5, None)}).drop_vars(SLOW)
    assert_same(frames_of(saved(cut)), clean, slice(100, None))


def test_flags_that_cover_part_of_a_pass_are_a_warning(lrm, saved):
    ours = frames_of(saved(lrm[0].isel({SLOW: slice(10, None)})))
    assert "have no 1 Hz record" in ours["about"].warnings[0]
    assert (ours["status"] == lrm[1]["status"]).all()


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("broadcast", [False, True])
def test_joined_pieces_with_a_gap_are_not_damage(lrm, saved, order, broadcast):
    dataset, clean = lrm
    late = dataset.isel({FAST: slice(240, None), SLOW: slice(12, None)})
    late["ind_meas_1hz_20_ku"] = late.ind_meas_1hz_20_ku - 12
    pieces = [dataset.isel({FAST: slice(200), SLOW: slice(10)}), late][::order]
    if broadcast:  # What a plain concat does to the 1 Hz variables.
        joined = xr.concat(pieces, FAST, data_vars="all", join="outer")
    else:
        both = ((FAST, SLOW), (SLOW, FAST))
        joined = xr.merge([xr.concat([p.drop_dims(b) for p in pieces], a) for a, b in both])
    ours = frames_of(saved(joined), strict=True)
    assert_same(ours, clean, np.r_[:200, 240:480])
    assert "gaps in the record over the sea: 1" in ours["about"].notes


def test_a_short_seconds_padding_is_a_gap(mock):
    made = mock("Jason-1/2 SGDR")
    with made.edit() as dataset:
        for name in ("time_20hz", "waveforms_20hz_ku", "tracker_20hz_ku"):
            dataset[name][3, 15:] = dataset[name]._FillValue
    assert list(frames_of(made.path, strict=True)["frame"][74:76]) == [75, 81]


@pytest.mark.parametrize(
    "order", [("samples", "meas_ind", "time"), ("time", "samples", "meas_ind")]
)
def test_seconds_and_waveforms_in_any_order(mock, saved, order):
    path = mock("Jason-1/2 SGDR").path
    dataset = xr.load_dataset(path, decode_cf=False).transpose(*order)
    assert_same(frames_of(saved(dataset), strict=True), frames_of(path))


def scaled_to_peak(dataset):
    """Each waveform has one peak, with no other sample that rounds to it or next to it."""
    counts = np.rint(dataset[ECHO] / dataset[ECHO].max("samples") * 65533)
    counts.values[np.arange(len(counts)), counts.values.argmax(axis=1)] = 65535
    return dataset.assign({ECHO: counts.astype("u2")})


@pytest.mark.parametrize(
    ("kind", "fill"), [("f8", -9999), ("f4", np.nan), ("i4", 2**31 - 1), ("u2", 65535)]
)
def test_masked_peaks_are_restored(lrm, saved, kind, fill):
    dataset = scaled_to_peak(lrm[0])
    clean = frames_of(saved(dataset))
    dataset[ECHO] = dataset[ECHO].where(dataset[ECHO] != 65535)
    dataset[ECHO].encoding = {"dtype": kind, "_FillValue": fill}
    assert_same(frames_of(saved(dataset)), clean)


def test_a_sample_that_is_missing_beside_the_peak_stays_missing(lrm, saved):
    dataset = scaled_to_peak(lrm[0])
    dataset[ECHO] = dataset[ECHO].astype(float).assign_attrs(missing_value=-1.0, valid_max=7e4)
    dataset[ECHO][5, 3], dataset[ECHO][6, 4] = -1, 1e6
    assert np.argwhere(np.isnan(frames_of(saved(dataset))["gates"])).tolist() == [[5, 3], [6, 4]]


def test_masked_peaks_of_scaled_echoes_are_a_warning(lrm, saved):
    dataset = in_watts(lrm[0])
    dataset[ECHO] = dataset[ECHO].where(dataset[ECHO] < dataset[ECHO].max("samples"))
    ours = frames_of(saved(dataset))
    assert "peaks are masked" in ours["about"].warnings[0]
    assert np.isnan(ours["gates"]).mean() < 1e-4


@pytest.mark.parametrize(("name", "ahead_s"), [(LRM, 36), (LRM, None), ("Envisat SGDR", 0)])
def test_a_leap_second_breaks_nothing(mock, name, ahead_s):
    made = mock(name)
    clean = waves(made.path, frames=6)
    midnight_s = (np.datetime64("2017-01-01") - np.datetime64("2000-01-01")) / SECOND
    with made.edit() as dataset:
        clocks = [v for v in dataset.variables.values() if "since" in getattr(v, "units", "")]
        shift_s = midnight_s + (36 if name == LRM else 0) - clocks[0][110] + 1e-3
        for clock in clocks:
            counted_s = clock[:] + shift_s
            if ahead_s is None:
                clock.calendar = "tai"
            elif name != LRM:  # A UTC count repeats a second.
                counted_s -= counted_s >= midnight_s
            clock[:] = counted_s
    ours = waves(made.path, frames=6, strict=True)
    assert (ours["first_frame"] == clean["first_frame"]).all()
    np.testing.assert_allclose(ours["swh_m"], clean["swh_m"], atol=1e-3)
    assert (np.diff(ours["time"]) > 0 * SECOND).all()
    span_s = [np.ptp(result["time"]) / SECOND for result in (ours, clean)]
    assert span_s[0] == pytest.approx(span_s[1] - 1, abs=1e-3)


@pytest.mark.parametrize("joint", ["_", "__", "."])
def test_flattened_groups(mock, saved, joint):
    path = mock("SWOT nadir SGDR").path
    with xr.open_datatree(path, decode_cf=False) as tree:
        flat = xr.Dataset(attrs=tree.attrs)
        for node in tree.subtree:
            for name, variable in node.to_dataset(inherit=False).variables.items():
                axes = [node.path[1:8] + joint + axis for axis in variable.dims]
                whole = f"{node.path[1:]}/{name}".replace("/", joint)
                flat[whole] = (axes, variable.values, variable.attrs)
    ours = frames_of(saved(flat))
    assert_same(ours, frames_of(path))
    assert (ours["about"].mission, ours["about"].warnings) == ("SWOT", [])


def test_a_group_saved_alone(mock, saved):
    path = mock("Sentinel-6 LR Level 1B").path
    group = xr.load_dataset(path, group="data_20/ku", decode_cf=False)
    assert_same(frames_of(saved(group)), frames_of(path))
    group.power_waveform.attrs["long_name"] = "power echo waveform (C-band)"
    with pytest.raises(geos3proc.InputError, match="the Ku band's are needed"):
        frames_of(saved(group))


def test_a_group_saved_without_its_parents_times(mock, saved):
    path = mock("SWOT nadir SGDR").path
    ours = frames_of(saved(xr.load_dataset(path, group="data_20/ku", decode_cf=False)))
    assert ours["about"].mission == "SWOT"
    assert "it has no data_20/time" in ours["about"].warnings[0]
    assert (ours["gates"] == frames_of(path)["gates"]).all()


@pytest.fixture
def plain(lrm):
    clean = lrm[1]
    along = {"range_m": "tracker_range", "altitude_m": "alt", "latitude": "lat"}
    variables = {name: ("time", clean[column]) for column, name in along.items()}
    return xr.Dataset(
        variables | {"p": (("bin", "time"), clean["gates"].T)}, {"time": clean["time"]}
    )


def test_a_plain_file(lrm, plain, saved):
    with pytest.raises(
        geos3proc.InputError, match=r"likely waveform: p \(128 x 480\).*--instrument"
    ):
        frames_of(saved(plain))
    ours = frames_of(saved(plain), instrument="cryosat2")
    assert_same(ours, lrm[1], but=["status", "sigma0_scale_db"])
    ours = frames_of(saved(plain[["p"]].drop_vars("time").assign_attrs(platform="CryoSat-2")))
    assert (ours["gates"] == lrm[1]["gates"]).all()
    assert "the time or the range" in ours["about"].warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda d: d.rename(p="wf_a").assign(wf_b=d.p),
            "waveform: wf_a .*wf_b .*likely time: time",
        ),
        (lambda d: d.drop_vars("p"), "no waveforms .it holds tracker_range, alt"),
        (lambda d: d.rename(p="echo_sar_ku"), "SAR-mode"),
        (lambda d: d.assign(p=10 * np.log10(d.p)), "negative; if they are in decibels"),
        (lambda d: d.isel(time=slice(None, None, -1)), "times run backwards"),
        (lambda d: d.isel(time=np.random.default_rng(1).permutation(480)), "out of order"),
        (lambda d: d.assign(time=d.time.dt.floor("s")), "too coarse"),
        (
            lambda d: in_units(
                d, "time", np.float32(7e8 + np.arange(480) / 20), "s since 2000-1-1"
            ),
            "too coarse",
        ),
        (lambda d: in_units(d, "time", np.arange(480), "months since 2000-1-1"), "has the units"),
        (
            lambda d: in_units(d, "time", np.arange(480), "s since 2000-2-30", calendar="360_day"),
            "real dates",
        ),
    ],
)
def test_what_cannot_be_read_is_named(plain, saved, change, message):
    with pytest.raises(geos3proc.InputError, match=message):
        frames_of(saved(change(plain)), instrument="cryosat2")


def test_a_netcdf3_file_that_lacks_its_last_bytes_is_refused(plain, tmp_path):
    """Though they are of a variable that is not read."""
    path = tmp_path / "classic.nc"
    plain.drop_vars("time").assign(last=("time", np.ones(480))).to_netcdf(
        path, format="NETCDF3_CLASSIC"
    )
    assert len(frames_of(path, instrument="cryosat2")["gates"]) == 480
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(geos3proc.InputError, match="cut short"):
        frames_of(path, instrument="cryosat2")


def test_a_product_without_waveforms_is_not_taken_for_a_plain_file(mock):
    made = mock("Jason-1/2 SGDR", without=["waveform"], rename={"scaling": "off_nadir_wf_20hz"})
    with pytest.raises(geos3proc.InputError, match="the SGDR is needed"):
        frames_of(made.path)


CAPPED = """
import resource, sys
import netCDF4
from geos3proc.io.readers.product import read_product
from geos3proc.settings import Options
data = open(sys.argv[1], "rb").read()
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (180 << 20),) * 2)
try:
    read_product(data, Options())
except Exception as error:
    print(type(error).__name__, type(error.__context__).__name__)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_running_out_of_memory_is_not_damage(tmp_path):
    """The waveforms fit, but not the one chunk that HDF5 must unpack them from."""
    with netCDF4.Dataset(path := tmp_path / "large.nc", "w") as dataset:
        shape = [dataset.createDimension(*axis).size for axis in (("n", 250_000), ("gate", 128))]
        dataset.createVariable(
            "waveform_fft_20_ku", "i2", ("n", "gate"), zlib=True, complevel=1, chunksizes=shape
        )[0] = 1
    words = [sys.executable, "-c", CAPPED, path]
    done = subprocess.run(words, capture_output=True, text=True, cwd=ROOT, check=True)
    assert done.stdout.split() == ["MemoryError", "RuntimeError"]
