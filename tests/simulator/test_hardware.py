"""The simulated altimeter's faults."""

import numpy as np
import pyarrow.parquet as pq
import pytest

import geos3proc
from geos3proc.errors import SettingsError
from geos3proc.simulator.hardware import Chirp, invent_chirp
from tests.simulator.reading import power
from tests.support import read_csv

CELLS = np.fft.fftfreq(16384, 1 / 16384) / 32
SINC2 = np.sinc(CELLS) ** 2 / 32


def lobes(kind, seed, near, far):
    """Power before and after the main lobe, as shares of a sinc²'s."""
    pulse = invent_chirp(kind, np.random.default_rng(seed)).response(CELLS)
    sides = [(near < side * CELLS) & (side * CELLS < far) for side in (-1, 1)]
    return [pulse[side].sum() / SINC2[side].sum() for side in sides]


def test_a_flat_chirp_compresses_to_a_sinc2():
    assert Chirp().response(CELLS) == pytest.approx(SINC2, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_each_family_has_its_fault(seed):
    early, late = lobes("tapered", seed, 2, 12)
    assert early == pytest.approx(late) and 0.45 < early < 0.8
    assert 0.4 < abs(10 * np.log10(np.divide(*lobes("skewed", seed, 1, 2)))) < 4
    early, late = lobes("blurred", seed, 1, 2)
    assert late > 1.2 * early
    pulse = invent_chirp("mixed", np.random.default_rng(seed)).response(CELLS)
    assert pulse.sum() == pytest.approx(1)
    assert pulse[CELLS < 0].sum() + pulse[0] / 2 == pytest.approx(0.5, abs=1e-3)


def test_a_taper_lowers_the_foot_and_leaves_the_plateau(simulate):
    scene = {"instrument": "jason", "frames": 20, "swh_m": 1, "noise_floor": 0}
    ideal, tapered = (
        power(simulate("pass.parquet", pulse=pulse, **scene)) for pulse in ("ideal", "tapered")
    )
    assert 0.2 < (tapered / ideal)[:, 22:28].mean() < 0.92
    assert (tapered / ideal)[:, 45:] == pytest.approx(1, abs=0.005)


def test_the_gains_written_are_those_applied(simulate):
    scene = {"instrument": "jason", "frames": 20}
    plain, filtered = (simulate("pass.parquet", gains=gains, **scene) for gains in (False, True))
    gain = read_csv(filtered.biases)["gain"]
    assert "gain" not in read_csv(plain.biases).dtype.names
    assert 0.005 < gain[8:-8].std() < 0.02
    assert power(filtered) == pytest.approx(power(plain) * gain, rel=1e-5)
    given = simulate("pass.parquet", settings={"gates.gain": gain.tolist()}, **scene)
    assert power(given) == pytest.approx(power(filtered))


def test_passes_can_share_an_instrument(simulate):
    for scene in ({"instrument": "jason", "gains": True}, {"instrument": "geos3"}):
        first, shared, other = (
            simulate("pass.parquet", frames=2, **scene, **seeds).biases.read_text()
            for seeds in ({"seed": 1}, {"seed": 2, "instrument_seed": 1}, {"seed": 2})
        )
        assert first == shared != other


def test_a_long_excursion_is_marked_wherever_the_tracker_strays(simulate):
    steady, strayed = (
        simulate("pass.parquet", instrument="jason", frames=400, anomalies=n, anomaly_s=5.01)
        for n in (0, 2)
    )
    before, after = (pq.read_table(x.path)["range_m"].to_numpy() for x in (steady, strayed))
    marked = read_csv(strayed.truth)["tracker_anomaly"] == 1
    assert marked.sum() == 2 * 101
    assert (after - before).min() == pytest.approx(-7, abs=0.01)
    assert np.array_equal(after[~marked], before[~marked])


@pytest.mark.parametrize(
    ("scene", "words"),
    [({"pulse": "tapered"}, "needs a chirp"), ({"pulse": "odd"}, "one of ideal")],
)
def test_a_pulse_that_cannot_be_made_is_refused(tmp_path, scene, words):
    with pytest.raises(SettingsError, match=words):
        geos3proc.simulate(tmp_path / "pass.bin", frames=2, **scene)


def test_gains_come_from_a_calibration_that_suits_the_instrument(simulate, tmp_path):
    filtered = simulate("pass.parquet", instrument="jason", frames=20, gains=True)
    again = simulate("pass.parquet", instrument="jason", frames=20, calibration=filtered.biases)
    assert power(again) == pytest.approx(power(filtered))
    with pytest.raises(SettingsError, match="104 gates, but saral has 128"):
        geos3proc.simulate(tmp_path / "x.parquet", instrument="saral", calibration=filtered.biases)
