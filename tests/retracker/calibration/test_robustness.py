"""A calibration that bad echoes cannot move. The passes are simulated."""

from dataclasses import replace

import numpy as np

import geos3proc
from geos3proc.io.store.provenance import Provenance
from geos3proc.retracker.calibration.lrm_instrument import InstrumentCalibrator, sample_open_sea
from geos3proc.retracker.data.calibration import GainsAndPtr
from geos3proc.retracker.model.ptr import side_lobes
from geos3proc.stages.metadata import stored_calibration
from geos3proc.stages.pipeline import stored_settings
from geos3proc.stages.tables import track_of
from tests.support import changed, waves

CLEAN = {"instrument": "jason", "skewness": 0.08, "noise_floor": 0.01}


def test_a_few_bad_seconds_do_not_move_the_calibration(simulate):
    """They are given to the fit as if they had passed for open sea."""
    path = simulate("pass.parquet", frames=1600, swh_m=5, **CLEAN).path
    frames = geos3proc.ingest(path)
    settings = stored_settings(Provenance.of(frames))
    calibration = stored_calibration(Provenance.of(geos3proc.debias(frames)))
    calibration = replace(calibration, response=GainsAndPtr())
    seconds = sample_open_sea(track_of(frames, settings.instrument), calibration, settings).averages
    power = seconds.power.copy()
    power[::8, :, 8:20] += 0.006 * 90
    calibrator = InstrumentCalibrator(settings, calibration)
    clean, spoiled = (
        side_lobes(calibrator.estimate(lambda some=some: [some]).spectrum)
        for some in (seconds, replace(seconds, power=power))
    )
    assert abs(spoiled - clean) < 0.05

    found = calibrator.estimate(lambda: [seconds])
    assert calibrator.is_plausible(found)
    lost_sea = replace(found.after, waveforms=found.before.waveforms / 2)
    assert not calibrator.is_plausible(replace(found, after=lost_sea))


def test_side_lobes_that_no_radar_has_are_refused_and_cost_no_row(simulate, tmp_path):
    def add(power, _):
        lobes = 0.25 * 90 / (31 - np.arange(29))
        power[:29] *= (1 + lobes / power[:29].mean(axis=1))[:, None].astype(np.float32)

    passed = simulate("pass.parquet", frames=1600, swh_m=5, **CLEAN)
    result = waves(changed(passed, tmp_path / "lobes.parquet", add))
    assert result["about"].findings["response"] == "default"
    assert "do not fit" in result["about"].warnings[0]
    assert np.median(result["swh_sd_m"]) > np.median(waves(passed.path)["swh_sd_m"])
