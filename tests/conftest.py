import gc
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from click.testing import CliRunner

import geos3proc
from geos3proc.cli import cli
from tests.support import ROOT, Simulated

gc.set_threshold(100_000)  # As in the program; each full collection walks every module.


def pytest_addoption(parser):
    parser.addoption("--seed-shift", type=int, default=0, help="Add this to every random seed.")


def pytest_configure(config):
    """The simulator's seeds and the tests' own all pass through `default_rng`."""
    shift, unshifted = config.getoption("--seed-shift"), np.random.default_rng

    def shifted(seed=None):
        if not isinstance(seed, int | np.integer | list):
            return unshifted(seed)
        return unshifted([*seed[:-1], seed[-1] + shift] if np.ndim(seed) else seed + shift)

    if shift:
        np.random.default_rng = shifted


@pytest.fixture(scope="session")
def reference():
    folder = ROOT.parent / "shared" / "reference"
    if not folder.is_dir():
        pytest.skip("the reference data are not beside the checkout, in ../shared/reference")
    return folder


@pytest.fixture(scope="session")
def simulate(tmp_path_factory):
    """Makes a simulated pass once for each distinct scene."""
    made = {}

    def make(name="pass.bin", **scene):
        key = repr((name, sorted(scene.items())))
        if key not in made:
            made[key] = Simulated(
                *geos3proc.simulate(tmp_path_factory.mktemp("sea") / name, **scene)
            )
        return made[key]

    return make


@pytest.fixture(scope="session")
def short(simulate):
    """Thirty frames of a 4 m sea."""
    return simulate(frames=30, swh_m=4, seed=3)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs the command line in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0, stdin=None):
        result = CliRunner().invoke(cli, list(map(str, words)), stdin, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
