"""Figures."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import geos3proc
from geos3proc.analysis.plots import FIGURES, canvas, gates, overview, tracker
from geos3proc.simulator.output import sealed


def test_every_figure_and_format(products, command):
    command("plot", "out/=1+$x$", "--figure", "all", "-o", "pictures")
    assert {path.stem for path in Path("pictures").iterdir()} == set(FIGURES) - {
        "map",
        "calibration",
    }
    for form, magic in (("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")):
        command("plot", "out/pass", "--figure", "biases", "-o", f"biases.{form}")
        assert Path(f"biases.{form}").read_bytes().startswith(magic)
    assert ".png" in command("plot", "out/pass", "-o", "x.gif", status=2).stderr
    shutil.rmtree("out/pass")
    assert "not a pass's output folder" in command("plot", "out/pass", status=1).stderr


def test_the_overview_shows_the_passs_own_numbers(products):
    axes = overview.overview(canvas.PassFolder(Path("out/pass"))).axes
    lines = {line.get_label(): line.get_ydata() for panel in axes for line in panel.lines}
    np.testing.assert_array_equal(lines["each average"], products["swh_m"][1::2])
    np.testing.assert_array_equal(lines["look-up"], products["swh_lookup_m"][1::2])
    assert lines["fit"].max() == pytest.approx(1.05, abs=0.06)


@pytest.fixture
def later(simulate, command):
    """A long-named pass that starts within a second, its edge 14 m from the tracker's gate."""
    early = {"instrument.tracking_gate": 35}
    simulated = simulate("pass.parquet", instrument="cryosat2", frames=200, settings=early)
    table, name = pq.read_table(simulated.path).slice(7), "CS_OFFL_SIR_LRM_1B_" * 4
    pq.write_table(table, f"{name}.parquet")
    command("run", f"{name}.parquet")
    return canvas.PassFolder(Path("out", name))


def test_all_is_every_figure_that_an_lrm_pass_can_give(later, command):
    said = command("plot", later.path, "--figure", "all", "-o", "pictures")
    drawn = {path.stem for path in Path("pictures").iterdir()}
    assert drawn == set(FIGURES) - {"map", "biases", "debiasing"}
    assert not said.stderr


def test_a_control_character_in_a_name_leaves_the_svg_valid(short, command):
    shutil.copy(short.path, "a\x1b.bin")
    command("run", "a\x1b.bin", "--keep", "final")
    command("plot", "out/a\x1b", "-o", "a.svg")
    assert ElementTree.parse("a.svg").getroot().tag.endswith("svg")
    assert "a\\x1b.bin" in Path("a.svg").read_text("utf-8")


def test_figures_suit_an_lrm_altimeter(later):
    lookup = tracker.lookup(later)
    lookup.draw_without_rendering()
    assert len(lookup.texts) == 2
    for text in lookup.texts:
        assert 0 < text.get_window_extent().x0 < text.get_window_extent().x1 < lookup.bbox.width

    whole = tracker.range_noise(later).axes[0]
    assert np.ptp(whole.get_ylim()) < 2
    assert "offset of 14.0" in whole.lines[0].get_label()

    shown = [int(axes.get_title("center").split()[1]) for axes in gates.histograms(later).axes[:5]]
    assert shown[1:4] == [31, 33, 35]


def test_time_axes_share_their_origin(later):
    panels = {axes.get_label(): axes for axes in overview.overview(later).axes}
    whole, detail = tracker.range_noise(later).axes
    series = tracker.jitter(later).axes[0]
    labels = {axes.get_xlabel() for axes in (panels["routes"], detail, series)}
    assert labels == {"seconds from 1976-02-19 12:00:00 UTC"}
    first_s = 7 * later.settings.instrument.waveform_interval_s
    assert whole.lines[0].get_xdata()[0] == pytest.approx(first_s, abs=1e-3)
    assert panels["swh"].lines[0].get_xdata()[0] == pytest.approx(first_s + 0.45, abs=0.03)


@pytest.mark.parametrize("keep", ["all", "final"])
def test_a_wild_time_does_not_stretch_the_axis(short, command, keep):
    records = short.records()
    records["header"]["time_us"][[0, 10]] = 0, 2 * 10**15
    sealed(records).tofile("wild.bin")
    command("run", "wild.bin", "--calibration", short.biases, "--keep", keep)
    axes = overview.overview(canvas.PassFolder(Path("out/wild"))).axes[0]
    assert 80 < axes.get_xlim()[1] < 100


def test_the_overview_has_an_axis_of_latitude_or_else_of_distance(short):
    def second_axis(waves):
        (below,) = [child for axes in geos3proc.plot(waves).axes for child in axes.child_axes[:1]][
            :1
        ]
        return below

    waves = geos3proc.run(short.path)
    latitude = second_axis(waves).xaxis
    fourth_s = 3 * 9.6 + 0.8  # The axis starts at the first row's whole second.
    assert latitude.get_major_formatter()(fourth_s) == f"{waves['latitude'][3].as_py():.1f}°N"
    assert latitude.get_major_formatter()(500) == ""

    place = waves.column_names.index("latitude")
    nowhere = waves.set_column(place, waves.field(place), pa.nulls(len(waves), pa.float64()))
    assert second_axis(nowhere).get_xlim()[1] == pytest.approx(88 * 6.55, rel=0.03)  # km


def test_a_table_alone_has_no_empty_panel(short):
    figure = geos3proc.plot(geos3proc.run(short.path))
    assert all(axes.lines or axes.collections for axes in figure.axes)
    assert "No echo is shown" in figure.get_supxlabel()
