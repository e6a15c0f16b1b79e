"""The agency's own values, from a product through every stage to the report."""

from pathlib import Path

import netCDF4
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import geos3proc
from geos3proc.analysis import report
from geos3proc.analysis.plots.canvas import PassFolder
from geos3proc.analysis.plots.overview import overview
from geos3proc.retracker.sea_state.backscatter import wind_speed_m_s
from geos3proc.stages.metadata import stored_agreement
from tests.io.readers.product.mocks import SECONDS, SWH_M, mock
from tests.support import columns, flagged, waves

__all__ = ["mock"]

JASON, S3 = "Jason-3 GDR-F", "Sentinel-3 enhanced measurement (pseudo-LRM)"
NAMES = (
    "agency_swh_m",
    "agency_sigma0_db",
    "agency_wind_speed_m_s",
    "model_mean_period_s",
    "distance_to_coast_km",
)
SECOND = np.arange(SECONDS)
HEIGHTS_M = SWH_M + 0.01 * (SECOND - 12)


def jason(mock, values):
    return mock(JASON).add({f"data_01/{k}": v for k, v in values.items()}, "data_01/ice_flag").path


@pytest.mark.parametrize(
    ("product", "along", "variables"),
    [
        (
            JASON,
            "data_01/ice_flag",
            "data_01/ku/swh_ocean data_01/ku/sig0_ocean data_01/wind_speed_alt "
            "data_01/mean_wave_period_t02 data_01/distance_to_coast "
            "data_01/ku/swh_ocean_compression_qual",
        ),
        ("SWOT nadir SGDR", "data_01/ice_flag", "- - data_01/ku/wind_speed_alt - - -"),
        (
            "Jason-1/2 SGDR",
            "ice_flag",
            "swh_ku sig0_ku wind_speed_alt - rad_distance_to_land qual_alt_1hz_swh_ku",
        ),
        (
            "SARAL SGDR",
            "ice_flag",
            "swh sig0 wind_speed_alt mean_wave_period_t02 - qual_alt_1hz_swh",
        ),
        ("Envisat SGDR", "time_01", "- sig0_ocean_01_ku wind_speed_alt_01_ku - - -"),
        ("Envisat SGDR", "time_20", "swh_ocean_20_ku - - - dist_coast_20 -"),
        ("ERS REAPER SGDR", "ice_flag", "swh ocean_sig0 wind_speed_alt - - qual_alt_1hz_swh_ocean"),
        (S3, "time_20_c", "swh_water_20_plrm_ku - - - - swh_water_qual_20_plrm_ku"),
        (
            S3,
            "time_01",
            "swh_ocean_01_plrm_ku sig0_ocean_01_plrm_ku wind_speed_alt_01_plrm_ku "
            "mod_mean_wave_period_t02_01 dist_coast_01 quality_swh_ocean_01_plrm_ku",
        ),
    ],
)
def test_each_products_names(mock, product, along, variables):
    """The variables are those of `NAMES` and the height's quality flag, or - for none."""
    stored = (HEIGHTS_M, 11.5, 7.25, 6.5, 120e3, SECOND == 3)
    given = dict(zip(variables.split(), stored, strict=True))
    made = mock(product).add({k: v for k, v in given.items() if k != "-"}, along)
    frames = columns(geos3proc.ingest(made.path))
    has = [name != "-" for name in variables.split()]
    expected = (np.where(has[-1] & (SECOND == 3), np.nan, HEIGHTS_M), 11.5, 7.25, 6.5, 120)
    for name, values, there in zip(NAMES, expected, has, strict=False):
        rows = slice(None) if name == "agency_swh_m" else SECOND != 3
        wanted = np.broadcast_to(values if there else np.nan, SECONDS)
        np.testing.assert_allclose(frames[name][5 :: made.rate][rows], wanted[rows], 1e-6)


@pytest.mark.parametrize(
    ("product", "along", "variable", "flag"),
    [
        ("ERS REAPER SGDR", "ice_flag", "ocean_sig0", "qual_alt_1hz_sig0_ocean"),
        (S3, "time_01", "sig0_water_01_plrm_ku", "sig0_water_qual_01_plrm_ku"),
    ],
)
def test_a_flagged_backscatter_is_null(mock, product, along, variable, flag):
    made = mock(product).add({variable: 11, flag: SECOND == 3}, along)
    sigma0_db = columns(geos3proc.ingest(made.path))["agency_sigma0_db"][5 :: made.rate]
    np.testing.assert_array_equal(sigma0_db, np.where(SECOND == 3, np.nan, 11))


def test_a_signed_square_and_other_units(mock):
    made = mock("Envisat SGDR").add({"square_swh_ocean_01_ku": [9, -0.25] * 12}, "time_01")
    with made.add({"dist_coast_20": 12}, "time_20").edit() as dataset:
        dataset["dist_coast_20"].units = "km"
    frames = columns(geos3proc.ingest(made.path))
    assert list(frames["agency_swh_m"][[5, 23]]) == [3, -0.5]
    assert frames["distance_to_coast_km"][0] == 12


def test_a_value_that_cannot_be_read_costs_only_a_note(mock):
    made = mock("Jason-1/2 SGDR")
    with made.edit() as dataset:
        dataset.createDimension("other", 7)
        dataset.createVariable("swh_ku", "f8", "other")[:] = 3
    result = waves(made.path)
    assert np.isnan(result["agency_swh_m"]).all()
    assert "the agency's swh_ku is left out" in result["about"].notes[0]


@pytest.mark.parametrize("frames", [1, 7, 20, 80])
def test_rows_of_any_length_have_the_values_of_their_own_time(mock, frames):
    rain = np.select([SECOND == 2, SECOND == 5, SECOND == 9], [1, 2, 3])
    result = waves(jason(mock, {"ku/swh_ocean": HEIGHTS_M, "rain_flag": rain}), frames=frames)
    middle_s = (result["first_frame"] - 1 + result["n_frames"] / 2) / 20
    if frames <= 20:
        np.testing.assert_allclose(result["agency_swh_m"], HEIGHTS_M[middle_s.astype(int)])
    else:
        np.testing.assert_allclose(result["agency_swh_m"], SWH_M + 0.01 * (middle_s - 12.5))
    rainy = np.repeat(np.isin(SECOND, (2, 5)), 20)
    assert (flagged(result, "rain") == np.maximum.reduceat(rainy, result["first_frame"] - 1)).all()


def test_they_change_nothing_of_ours_but_the_wind_and_the_rain_flag(mock):
    alone = waves(mock(JASON).path)
    assert np.isnan([alone[name] for name in NAMES]).all()
    assert "agency" not in report.pass_report(alone["about"])
    theirs_db = np.nanmedian(alone["sigma0_db"]) + 2
    beside = waves(jason(mock, {"ku/swh_ocean": 5, "ku/sig0_ocean": theirs_db, "rain_flag": 1}))
    for name in alone.keys() - {*NAMES, "wind_speed_m_s", "flags", "about"}:
        np.testing.assert_array_equal(beside[name], alone[name], name)
    assert flagged(beside, "rain").all()

    on_their_scale = wind_speed_m_s(alone["sigma0_db"] + 2, alone["swh_m"], "jason", "Jason-3")
    np.testing.assert_allclose(beside["wind_speed_m_s"], on_their_scale, atol=0.01)
    assert "shifted by +2.00 dB" in beside["about"].notes[0]
    height, backscatter = report.warnings(beside["about"], serious_only=True)
    assert "Ours are 0.6" in height
    assert "steady -2.0 dB" in backscatter


def test_the_report_gives_the_bias_and_scatter_of_the_kept_rows(mock, command):
    path = jason(mock, {"ku/swh_ocean": HEIGHTS_M - 0.1, "ku/sig0_ocean": 12})
    said, result = command("run", path), columns(geos3proc.read("out/product/waves.parquet"))
    kept = result["quality"] >= 2
    swh_m, sigma0_db = ((result[n] - result[f"agency_{n}"])[kept] for n in ("swh_m", "sigma0_db"))
    assert (
        f"SWH {swh_m.mean():+.2f} m (scatter {swh_m.std(ddof=1):.2f} m), "
        f"backscatter {sigma0_db.mean():+.2f} dB (scatter {sigma0_db.std(ddof=1):.2f} dB)"
    ) in said.stdout
    assert said.stderr == ""
    assert "side lobes" not in said.stdout
    assert "side lobes" in command("info", "out/product").stdout


def test_an_archive_has_them_for_each_pass_and_mission_and_in_exports(mock, command):
    Path("in").mkdir()
    jason(mock, {"ku/swh_ocean": 2.9, "ku/sig0_ocean": 12}).rename("in/a.nc")
    jason(mock, {"ku/swh_ocean": 3.2}).rename("in/b.nc")
    mock("SARAL SGDR").path.rename("in/c.nc")
    command("run", "in", "--jobs", 1)
    a, b = (columns(geos3proc.read(f"out/{name}/waves.parquet")) for name in "ab")
    a_m, b_m = ((x["swh_m"] - x["agency_swh_m"])[x["quality"] >= 2] for x in (a, b))
    rows = pq.read_table("out/summary.parquet").sort_by("output").to_pydict()
    assert rows["agency_swh_bias_m"] == pytest.approx([a_m.mean(), b_m.mean(), None])
    assert rows["agency_swh_scatter_m"][0] == pytest.approx(a_m.std(ddof=1))
    assert rows["agency_sigma0_bias_db"] == pytest.approx(
        [np.nanmean(a["sigma0_db"]) - 12, None, None]
    )

    both_m = np.append(a_m, b_m)
    (line,) = [line for line in command("info", "out").stdout.splitlines() if "agency" in line]
    assert "Jason-3: " in line
    assert f"SWH {both_m.mean():+.2f} m (scatter {both_m.std(ddof=1):.2f} m)" in line
    command("export", "out", "-o", "all.nc")
    with netCDF4.Dataset("all.nc") as export:
        assert set(export["agency_swh_m"][:].compressed()) == {2.9, 3.2}


def test_a_long_pass_has_ranges_and_a_ratio_to_the_models_period(simulate, command):
    fits = geos3proc.ingest(simulate(frames=300, swh_m=8, skewness=0.5).path)
    for stage in (geos3proc.debias, geos3proc.realign, geos3proc.fit):
        fits = stage(fits)
    model_s = columns(geos3proc.derive(fits))["energy_period_s"] / 1.25
    place = fits.column_names.index("model_mean_period_s")
    fits = fits.set_column(place, fits.field(place), pa.array(model_s, from_pandas=True))
    pq.write_table(fits, "fits.parquet")
    said = command("derive", "fits.parquet").stdout
    assert "1.25 times its mean period Tm02 (a wind sea gives 1.2); correlation 1.00" in said
    low_s, high_s = 1.25 * np.nanpercentile(model_s, (5, 95))
    assert f"from {low_s:.1f} to {high_s:.1f} s (energy period" in said

    lines = {line.get_label(): line for axes in overview_axes(".") for line in axes.lines}
    drawn_s = lines["wave model's Tm02: ours is 1.25 times it, correlation 1.00"].get_ydata()
    np.testing.assert_allclose(drawn_s, model_s)


def test_the_overview_draws_the_agencys_height_and_wind_under_ours(mock, command):
    command("run", jason(mock, {"ku/swh_ocean": 3.1, "wind_speed_alt": 9}))
    for axes, value in zip(overview_axes("out/product"), (3.1, 9), strict=False):
        lines = {line.get_label(): line for line in axes.lines}
        assert np.nanmean(lines["agency"].get_ydata()) == pytest.approx(value)
        assert lines["agency"].zorder < lines["each average"].zorder


def overview_axes(folder):
    figure = overview(PassFolder(Path(folder)))
    return [axes for axes in figure.axes if axes.get_label() in ("swh", "wind", "period")]


def test_a_wrong_gate_spacing_is_warned_of(mock, command):
    path = jason(mock, {"ku/swh_ocean": HEIGHTS_M})
    said = command("run", path, "--quiet", "--set", "instrument.gate_spacing_ns=2.5").stderr
    assert float(said.split("from the agency's by ")[1][:5]) == pytest.approx(-0.6, abs=0.15)
    assert "instrument.gate_spacing_ns" in said


def test_an_impossible_backscatter_has_a_wind_only_on_the_agencys_scale(mock):
    made = mock(JASON)
    with made.edit() as dataset:
        dataset["data_20/ku/sig0_scaling_factor"][:] += 33
    result = waves(made.path)
    assert np.isnan(result["wind_speed_m_s"]).all()
    assert "beyond any sea's" in result["about"].warnings[0]
    result = waves(made.add({"data_01/ku/sig0_ocean": 13.5}, "data_01/ice_flag").path)
    assert np.nanmedian(result["wind_speed_m_s"]) == pytest.approx(7.8, abs=0.5)
    assert len(result["about"].warnings) == 1


@pytest.mark.parametrize(
    ("product", "said", "offset_db"),
    [
        (S3, {"algo_bias_wind_speed_sig0_plrm_ku_added": -0.5}, -0.5),
        ("Sentinel-6 LR Level 1B", {}, 0.15),
    ],
)
def test_a_products_own_offset_for_the_wind(mock, product, said, offset_db):
    made = mock(product)
    with made.edit() as dataset:
        dataset.setncatts(said)
    result = waves(made.path)
    instrument, mission = result["instrument"][0], result["mission"][0]
    expected = wind_speed_m_s(result["sigma0_db"] + offset_db, result["swh_m"], instrument, mission)
    assert np.isfinite(expected).sum() > 15
    np.testing.assert_allclose(result["wind_speed_m_s"], expected)


def test_a_whole_pass_with_a_measured_records_values(reference):
    """Its echoes were simulated from those values, so this tests only how they are carried."""
    path = reference / "agency/jason1_simulated_echoes.nc"
    result = waves(path)
    with netCDF4.Dataset(path) as dataset:
        swh_m = dataset["swh_ku"][:].filled(np.nan)[(result["first_frame"] - 1) // 20]
    kept = result["quality"] >= 2
    assert np.isclose(result["agency_swh_m"], swh_m)[kept].mean() > 0.99
    assert abs(np.nanmean(result["wind_speed_m_s"] - result["agency_wind_speed_m_s"])) < 0.3
    (warning,) = report.warnings(result["about"])  # Its echoes lie as if there were no air or tide.
    assert warning.startswith("our sea level anomaly differs")
    assert abs(stored_agreement(result["about"]).swh_bias_m) < 0.05
