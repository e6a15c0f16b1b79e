"""Damaged frame files: good frames are kept, the rest counted, and no height is wrong."""

import gzip

import numpy as np
import pytest

import geos3proc
from geos3proc.io.readers.frame_file import HIGH_RATE, LOW_RATE
from geos3proc.simulator.output import sealed
from tests.support import flagged

SIZE = HIGH_RATE.itemsize


@pytest.fixture
def run(short, tmp_path):
    def process(content, *, same_sea=True, **choices):
        path = tmp_path / "changed.bin"
        path.write_bytes(content if isinstance(content, bytes) else sealed(content).tobytes())
        result = short.waves(path, **choices)
        kept = result["quality"] >= 2
        true = np.abs(result["swh_m"] - 4) < 4.5 * result["swh_sd_m"]
        assert true[kept].all() or not same_sea
        assert (np.diff(result["time"]) >= np.timedelta64(0, "us")).all()
        assert all(result["flags"][~kept])
        frames = [
            range(a, a + n)
            for a, n in zip(result["first_frame"][kept], result["n_frames"][kept], strict=True)
        ]
        return result | {
            "kept": sorted(n for span in frames for n in span),
            "damage": result["about"].damage,
        }

    return process


def all_but(*lost):
    return [n for n in range(1, 31) if n not in lost]


AT = 10 * SIZE + 5000  # within frame 11
BYTE_DAMAGE = {
    "cut short": (lambda b: b[:-100], [30], "records cut short"),
    "bad checksum": (
        lambda b: b[:AT] + bytes([b[AT] ^ 1]) + b[AT + 1 :],
        [11],
        "records with a bad checksum",
    ),
    "bytes lost": (lambda b: b[:AT] + b[AT + 77 :], [11], "records with a bad checksum"),
    "bytes inserted": (
        lambda b: b[:AT] + b"G3FR" * 9 + b[AT:],
        [11],
        "records with a bad checksum",
    ),
    "junk between": (lambda b: b[:SIZE] + bytes(333) + b[SIZE:], [], "bytes outside whole records"),
    "junk first": (lambda b: b"tape label" * 9000 + b, [], "bytes outside whole records"),
    "start lost": (lambda b: b[9:], [1], "bytes outside whole records"),
    "frame repeated": (lambda b: b[: 5 * SIZE] + b[4 * SIZE :], [], "repeated waveforms"),
    "file repeated": (lambda b: b + b, [], "repeated waveforms"),
    "gap": (lambda b: b[: 4 * SIZE] + b[8 * SIZE :], [5, 6, 7, 8], "gaps"),
    "gzip cut short": (
        lambda b: gzip.compress(b, 0)[:-100],
        [30],
        "gzip streams cut short or damaged",
    ),
}


@pytest.mark.parametrize("name", BYTE_DAMAGE)
def test_damaged_bytes(short, run, name):
    change, lost, counted = BYTE_DAMAGE[name]
    content = change(short.path.read_bytes())
    result = run(content)
    assert result["kept"] == all_but(*lost)
    assert result["damage"][counted] > 0
    with pytest.raises(geos3proc.InputError, match=rf"changed\.bin: damaged.*{counted}"):
        run(content, strict=True)


@pytest.mark.parametrize("change", [gzip.compress, lambda b: b[15 * SIZE :] + b[: 15 * SIZE]])
def test_gzip_and_order_change_nothing(short, run, change):
    result = run(change(short.path.read_bytes()), strict=True)
    assert (result["swh_m"] == short.waves()["swh_m"]).all()


@pytest.mark.parametrize(
    ("bit", "flag"), [(1, "unlocked"), (2, "not_ocean"), (4, "long_pulse"), (64, "degraded")]
)
def test_marked_frames(short, run, bit, flag):
    records = short.records()
    records["header"]["status"][10:12] = bit
    result = run(records)
    assert result["kept"] == all_but(11, 12)
    assert list(result["first_frame"][flagged(result, flag)]) == [11]
    assert np.isnan(result["swh_m"][flagged(result, flag)]).all()


@pytest.mark.parametrize(("frames", "shift_s"), [(slice(10, 11), -3.2), (slice(10, None), -20.0)])
def test_time_that_repeats_or_jumps_back(short, run, frames, shift_s):
    records = short.records()
    records["header"]["time_us"][frames] += round(shift_s * 1e6)
    result = run(records)
    assert result["kept"] == all_but(11)
    assert (
        flagged(result, "bad_time").sum()
        == result["damage"]["frames whose time repeats or jumps"]
        == 1
    )


def test_an_average_never_spans_two_passes(short, run):
    records = short.records()
    records["header"]["pass_id"][10:] = 2
    result = run(records, strict=True)
    assert result["kept"] == all_but()
    assert list(zip(result["pass_id"], result["n_frames"], strict=True))[2:5] == [
        (1, 3),
        (1, 1),
        (2, 3),
    ]


@pytest.mark.parametrize("gate", [1, 9, 13])
@pytest.mark.parametrize("level", [0, 32767])
def test_a_stuck_gate_is_left_out(short, run, gate, level):
    records = short.records()
    records["gates"][6:21, :, gate] = level
    result = run(records)
    assert result["kept"] == all_but()
    assert list(flagged(result, "bad_gate")) == [False] * 2 + [True] * 5 + [False] * 3


def test_a_clipped_gate_is_left_out(short, run):
    records = short.records()
    np.minimum(records["gates"][:, :, 12], 1200, out=records["gates"][:, :, 12])
    result = run(records)
    assert result["kept"] == all_but()
    assert result["damage"] == {"saturated gates, counted in each frame": 30}


def test_dead_and_missing_gates_at_low_rate(simulate, run):
    records = simulate(frames=30, swh_m=4, seed=3, low_rate=True).records(LOW_RATE)
    records["gates"][:12, 10], records["gates"][20, 7], records["gates"][25] = 0, np.inf, np.nan
    result = run(records)
    assert result["kept"] == all_but(26)
    assert flagged(result, "bad_gate").sum() == 5


SHAPES = {
    "silence": lambda rng, shape: np.zeros(shape),
    "noise": lambda rng, shape: rng.exponential(70, shape),
    "specular": lambda rng, shape: rng.exponential(
        70 + 3000 * np.exp(-((np.arange(16) - 9) ** 2) / 2), shape
    ),
    "two surfaces": lambda rng, shape: rng.exponential(np.repeat([70, 500, 500, 1400], 4), shape),
}


@pytest.mark.parametrize("name", SHAPES)
def test_other_echoes_are_told_by_their_shape(short, run, name):
    records = short.records()
    records["gates"][12:18] = np.minimum(
        SHAPES[name](np.random.default_rng(0), (6, 320, 16)), 32000
    )
    assert run(records)["kept"] == all_but(*range(13, 19))


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("range_m", np.nan),
        ("range_m", 1e300),
        ("range_m", 9e5),
        ("latitude", np.nan),
        ("latitude", 123),
        ("sigma_h_m", -np.inf),
    ],
)
def test_a_wild_header_costs_no_frame(short, run, field, value):
    records = short.records()
    records["header"][field][13] = value
    result = run(records)
    assert result["kept"] == all_but()
    assert np.nanmax(np.abs(result["latitude"])) <= 90


def test_nothing_usable_is_done_with_a_warning(short, command):
    records = short.records()
    records["header"]["status"] = 2
    sealed(records).tofile("land.bin")
    assert "no usable ocean (not_ocean: 10)" in command("run", "land.bin").stderr
    assert geos3proc.read("out/land/waves.parquet")["quality"].to_pylist() == [0] * 10


@pytest.mark.parametrize("seam_deg", [0, 180])
def test_positions_and_times_average_across_seams(short, run, seam_deg):
    records, frame = short.records(), np.arange(30)
    records["header"]["latitude"] = 0
    records["header"]["longitude"] = (seam_deg - 0.4 + 0.1 * frame) % 360
    start = np.datetime64("1976-12-31T23:59:45", "us")
    records["header"]["time_us"] = start.astype(int) + 3_200_000 * frame
    result, middle = run(records), frame[::3] + 479.5 / 320
    np.testing.assert_allclose(
        result["longitude"], (seam_deg - 0.4 + 0.1 * middle + 180) % 360 - 180, atol=1e-5
    )
    assert result["time"][1] == np.datetime64("1976-12-31T23:59:59.395")
    assert result["time"][2] == np.datetime64("1977-01-01T00:00:08.995")


def test_limits_and_versions_are_refused_by_name(short, run, tmp_path):
    with (tmp_path / "huge.bin").open("wb") as file:
        file.truncate(3 << 30)
    with pytest.raises(geos3proc.InputError, match="limit of 2 GiB"):
        geos3proc.ingest(tmp_path / "huge.bin")
    records = short.records()
    records["header"]["version"] = 2
    with pytest.raises(geos3proc.InputError, match="frame format version 2"):
        run(records)


@pytest.mark.parametrize("seed", range(40))
def test_mutated_bytes_give_good_frames_or_a_clear_error(short, run, seed):
    rng, content = np.random.default_rng(seed), bytearray(short.path.read_bytes()[: 7 * SIZE])
    for _ in range(rng.integers(1, 9)):
        at, size = rng.integers(len(content) + 1), int(10 ** rng.uniform(0, 4.6))
        content[at : at + rng.choice([0, size])] = rng.choice(
            [b"", rng.bytes(size), bytes(content[:size])]
        )
    whole = [n for n, record in enumerate(short.records()[:7], 1) if record.tobytes() in content]
    if whole:
        assert run(bytes(content))["kept"] == whole
    else:
        with pytest.raises(geos3proc.InputError, match=r"changed\.bin: "):
            run(bytes(content))


@pytest.mark.parametrize("kind", [HIGH_RATE, LOW_RATE], ids=["high", "low"])
@pytest.mark.parametrize("seed", range(30))
def test_mutations_under_a_valid_checksum_never_crash(simulate, run, seed, kind):
    rng = np.random.default_rng(seed)
    records = simulate(frames=30, swh_m=4, seed=3, low_rate=kind is LOW_RATE).records(kind)[:9]
    raw, gates = records.view(np.uint8).reshape(9, -1), records["gates"].copy()
    for _ in range(rng.integers(1, 12)):
        raw[
            rng.integers(9), rng.integers(8, rng.choice([60, min(700, raw.shape[1]), raw.shape[1]]))
        ] = rng.integers(256)
    # One changed gate of a mean can give the echo of another sea.
    same_sea = kind is HIGH_RATE or np.array_equal(records["gates"], gates)
    assert len(run(records, same_sea=same_sea)["swh_m"]) >= 3


@pytest.mark.parametrize("lost", [(1,), (11,), (11, 12), (30,)])
def test_a_leap_in_time_rejects_the_frames_that_leapt(short, run, lost):
    records = short.records()
    records["header"]["time_us"][np.array(lost) - 1] += 10**14
    result = run(records)
    assert result["kept"] == all_but(*lost)
    assert result["about"].findings["summary"]["end"].startswith("1976")


@pytest.mark.parametrize("seed", range(3, 9))
def test_a_wild_last_gate_is_no_leading_edge(simulate, run, seed):
    records = simulate(frames=30, swh_m=4, seed=3, low_rate=True).records(LOW_RATE)
    records["gates"][4::6, 15] = 10 ** np.random.default_rng(seed).uniform(7, 12, 5)
    assert (run(records)["quality"][1::2] < 2).all()


@pytest.mark.parametrize("ceiling_mv", [55, 70, 85])
def test_saturation_at_low_rate(simulate, run, ceiling_mv):
    records = simulate(frames=30, swh_m=4, seed=3, low_rate=True).records(LOW_RATE)
    np.minimum(records["gates"], ceiling_mv, out=records["gates"])
    result = run(records)
    assert result["damage"]["saturated gates, counted in each frame"] >= 90
    assert flagged(result, "bad_gate").all()


def test_a_gate_that_drops_out_for_part_of_each_frame(short, run):
    records = short.records()
    records["gates"][:, 260:, 10] = 0
    assert run(records)["damage"] == {"dead gates, counted in each frame": 30}


def test_stuck_servo_errors_are_not_realigned_by(short, run):
    records = short.records()
    records["rse_mm"][9:] = 0
    result = run(records)
    assert result["damage"]["frames whose servo errors are stuck"] == 21
    assert list(result["swh_method"]) == ["realigned"] * 3 + ["lookup"] * 7
