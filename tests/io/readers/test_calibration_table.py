"""Tables of gate gains, as `--calibration` takes them."""

import numpy as np
import pytest

from geos3proc.errors import SettingsError
from geos3proc.io.readers.calibration_table import read_gate_biases
from geos3proc.settings.ingest import Ingest


def read(tmp_path, text):
    (tmp_path / "filter.csv").write_text(text)
    return read_gate_biases(tmp_path / "filter.csv", Ingest())


@pytest.mark.parametrize(
    "text",
    [
        "gate,gain\n1,0.9\n2,1.0\n3,1.1\n",
        "gate,gain\n0,0.9\n1,1.0\n2,1.1\n",
        "# Receiver filter\nGain;Gate\n1,1;3\n0,9;1\n1,0;2\n",
    ],
)
def test_gains_are_read_in_gate_order(tmp_path, text):
    assert read(tmp_path, text) == {"gates.gain": [0.9, 1.0, 1.1]}


def test_gains_may_have_an_uncertainty(tmp_path):
    found = read(tmp_path, "gate gain gain_sd\n1 0.9 0.01\n2 1.1 0.02\n")
    assert found == {"gates.gain": [0.9, 1.1], "gates.gain_sd": [0.01, 0.02]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gate,gain\n1,-0.3\n2,0.1\n", "not dB"),
        ("gate,gain_db\n1,0.3\n2,0.1\n", "gate and gain"),
        ("gate,gain_sd\n1,0.3\n2,0.1\n", "no gain"),
        ("gate,gain\n1,0.9\n3,1.1\n", "one row for each gate"),
        ("# A title\ngate,gain\n1,0.9\n\n2,\n", "line 5 has no value for gain"),
    ],
)
def test_a_bad_table_of_gains_is_refused(tmp_path, text, cause):
    with pytest.raises(SettingsError, match=f"filter.csv: .*{cause}"):
        read(tmp_path, text)


@pytest.mark.parametrize(("name", "gates"), [("jason3", 104), ("saral", 128)])
def test_measured_filters_are_read(reference, name, gates):
    gain = read_gate_biases(reference / "filters" / f"{name}.csv", Ingest())["gates.gain"]
    assert len(gain) == gates
    assert np.mean(gain) == pytest.approx(1, abs=0.01)
