"""Each agency's product, on mocks and on the reference files."""

import netCDF4
import numpy as np
import pytest

import geos3proc
from geos3proc.io.store.provenance import Provenance
from geos3proc.status import Status
from tests.io.readers.product.mocks import (
    ATTENUATION_DB,
    LAYOUTS,
    SCALING_DB,
    START,
    SWH_M,
    mock,
)
from tests.support import columns, flagged, waves

__all__ = ["mock"]

LRM, OCEAN = "CryoSat-2 LRM Level 1B", "CryoSat-2 ocean Level 1B"
S3, S6 = "Sentinel-3 enhanced measurement (pseudo-LRM)", "Sentinel-6 LR Level 1B"
PRODUCTS = ["Jason-1/2 SGDR", "SARAL SGDR", "Jason-3 GDR-F"]
MISSIONS = {
    "Jason-1/2 SGDR": "Jason-2",
    "SARAL SGDR": "SARAL",
    "Jason-3 GDR-F": "Jason-3",
    "Jason-1/2 GDR-F": "Jason-1",
    "SWOT nadir SGDR": "SWOT",
    "Envisat SGDR": "Envisat",
    "ERS REAPER SGDR": "ERS-2",
    S3: "Sentinel-3B",
    S6: "Sentinel-6A",
    OCEAN: "CryoSat-2",
    LRM: "CryoSat-2",
}


def about(path, **choices):
    return Provenance.of(geos3proc.ingest(path, **choices))


@pytest.mark.parametrize("name", LAYOUTS)
def test_recovers_the_known_sea(mock, name):
    path, rate, sea = mock(name, flawed=True)
    result = waves(path)
    kept = result["quality"] >= 2
    land = (result["first_frame"] > 16 * rate) & (result["first_frame"] <= 20 * rate)
    assert result["about"].kind == name
    assert set(result["instrument"]) == {LAYOUTS[name].instrument}
    assert np.average(result["swh_m"][kept], weights=result["n_frames"][kept]) == pytest.approx(
        SWH_M, abs=0.05 if name in PRODUCTS else 0.1
    )
    assert (np.abs(result["swh_m"] - SWH_M)[kept] < 4 * result["swh_sd_m"][kept]).all()
    # Only the missing time breaks an average; a missing waveform or range is only left out.
    assert sorted(result["n_frames"][kept]) == [rate - 1] + [rate] * 19
    assert (flagged(result, "not_ocean") == land).all()
    assert set(result["pass_id"]) == {77}
    assert np.abs(result["longitude"]).max() <= 0.5
    frames = columns(geos3proc.ingest(path))
    assert frames["time"][0] == START
    np.testing.assert_allclose(frames["range_m"][:50], sea["range_m"][:50], atol=1e-6, rtol=0)


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_sound_product_gives_its_mission_and_backscatter_without_remark(mock, name):
    path, _, sea = mock(name)
    table = geos3proc.ingest(path, strict=True)
    said, frames = Provenance.of(table), columns(table)
    assert (said.mission, said.findings["cycle"]) == (MISSIONS[name], 12)
    assert (said.notes, said.warnings, said.simulated) == ([], [], False)
    if name != LRM:
        added_db = {S6: 0, OCEAN: -10 * np.log10(4)}.get(name, ATTENUATION_DB)
        np.testing.assert_allclose(
            10 * np.log10(frames["gate_60"]) + frames["sigma0_scale_db"],
            10 * np.log10(sea["counts"][:, 59]) + SCALING_DB + added_db,
            atol=1e-3,
        )


@pytest.mark.parametrize(
    ("name", "mission"),
    [
        ("SWOT nadir SGDR", "SWOT"),  # by its altitude
        ("Jason-3 GDR-F", "jason"),  # which of the three cannot be told
        ("Jason-1/2 SGDR", "jason"),
        (OCEAN, "CryoSat-2"),
        (LRM, "CryoSat-2"),
    ],
)
def test_a_copy_that_lost_its_attributes_is_still_recognised(mock, name, mission):
    said = about(mock(name, attributes={}).path)
    assert (said.kind, said.mission, said.warnings) == (name, mission, [])


def test_doubt_about_the_satellite_is_said(mock):
    path = mock("SWOT nadir SGDR", without=["altitude", "range"], attributes={}).path
    assert "nothing tells jason from swot" in about(path).warnings[0]
    assert about(path, product="swot_nadir").mission == about(path, instrument="swot").mission
    assert about(path, instrument="swot").mission == "SWOT"
    path = mock("Jason-3 GDR-F", attributes={"mission_name": "CFOSAT"}).path
    assert about(path).warnings == ["it says that it is from CFOSAT, but is read as Jason-3 GDR-F"]
    with pytest.raises(geos3proc.InputError, match="from HY-2A, in a layout"):
        about(mock("Jason-1/2 SGDR", attributes={"mission_name": "HY-2A"}).path)


@pytest.mark.parametrize(
    ("attributes", "simulated"),
    [
        ({"title": "Simulated, in the layout of a sensor record"}, True),
        ({"source": "end-to-end simulator"}, True),
        ({"comment": "from a synthetic aperture altimeter; not simulated"}, False),
    ],
)
def test_a_product_that_says_it_is_simulated(mock, attributes, simulated):
    assert about(mock("Envisat SGDR", attributes=attributes).path).simulated == simulated


def test_the_reference_simulations_are_labelled(reference):
    assert about(next(reference.glob("sentinel6/*.NC"))).simulated
    assert about(reference / "jason/mispointed.nc").simulated
    assert not about(next(reference.glob("cryosat2/CS_OFFL*.nc")), strict=True).simulated


@pytest.mark.parametrize(
    ("name", "variable", "value", "status"),
    [
        (LRM, "flag_trk_cycle_20_ku", 7, Status.UNLOCKED),
        (LRM, "flag_instr_conf_rx_bwdt_20_ku", 2, Status.LONG_PULSE),
        (LRM, "flag_instr_conf_rx_bwdt_20_ku", 0, 0),
        (LRM, "flag_mcd_20_ku", -(2**31), Status.DEGRADED),
        (LRM, "flag_mcd_20_ku", 8, 0),
        (LRM, "surf_type_01", 1, 0),
        (LRM, "surf_type_01", 127, 0),
        (OCEAN, "flag_trk_cycle_20_ku", 1, Status.UNLOCKED),
        (S6, "data_20/ku/p4_instrument_configuration_flags", 2, Status.UNLOCKED),
        (S6, "data_20/ku/p4_instrument_configuration_flags", 9, Status.UNLOCKED),
        (S6, "data_20/ku/p4_mode_flag", 15, Status.UNLOCKED),
        (S6, "data_20/ku/manoeuvre_flag", 1, Status.DEGRADED),
        (S6, "data_20/ku/surface_classification_flag", 2, 0),
        (S6, "data_20/ku/surface_classification_flag", 5, Status.LAND_OR_ICE),
        ("SWOT nadir SGDR", "data_01/ice_flag", 1, Status.LAND_OR_ICE),
        ("Jason-1/2 SGDR", "ice_flag", 1, Status.LAND_OR_ICE),
        ("SARAL SGDR", "ice_flag", 1, Status.LAND_OR_ICE),
        ("SARAL SGDR", "surface_type", 1, 0),
        ("Envisat SGDR", "waveform_fault_id_20", 1, Status.DEGRADED),
        ("Envisat SGDR", "chirp_band_20_ku", 1, Status.LONG_PULSE),
        ("ERS REAPER SGDR", "qual_wf_not_tracking_20hz", 1, Status.UNLOCKED),
        ("ERS REAPER SGDR", "alt_state_flag_chirp_type_20hz", 1, Status.LONG_PULSE),
        ("ERS REAPER SGDR", "alt_state_flag_20hz", 3, Status.LONG_PULSE),
        (S3, "open_sea_ice_flag_01_plrm_ku", 1, Status.LAND_OR_ICE),
        (S3, "loss_track_20_c", 1, Status.UNLOCKED),
        (S3, "flag_man_pres_20_c", 1, Status.DEGRADED),
        ("Envisat SGDR", "open_sea_ice_flag_01_ku", 3, Status.LAND_OR_ICE),
        ("Envisat SGDR", "open_sea_ice_flag_01_ku", 5, 0),
    ],
)
def test_an_agencys_flags(mock, name, variable, value, status):
    made = mock(name)
    with made.edit() as dataset:
        per_second = len(dataset[variable]) // 24
        dataset[variable][3 * per_second : 5 * per_second] = value
    expected = np.repeat([0, 0, 0, status, status, 0], made.rate)
    assert list(columns(geos3proc.ingest(made.path))["status"][: 6 * made.rate]) == list(expected)


@pytest.mark.parametrize("bit", [0x100000, 0x80000, 0x10])
def test_a_flagged_power_costs_only_the_backscatter_of_its_rows(mock, bit):
    made = mock(LRM)
    with made.edit() as dataset:
        dataset["flag_mcd_20_ku"][70:130] = bit  # from the middle of a row to that of another
    result = waves(made.path)
    assert list(np.flatnonzero(np.isnan(result["sigma0_db"][:12]))) == [3, 4, 5, 6]
    assert (result["quality"][:12] >= 2).all()
    assert "the power of 60 waveforms is flagged" in result["about"].notes[0]


def test_an_altitude_that_lost_its_offset_is_named_and_set_aside(mock):
    made = mock("Jason-3 GDR-F")
    with made.edit() as dataset:
        dataset["data_20/altitude"].add_offset = 36e3
    result = waves(made.path)
    assert np.nanmedian(result["swh_m"]) == pytest.approx(SWH_M, abs=0.1)
    assert "km is set aside for the instrument's 1336 km" in result["about"].warnings[0]


@pytest.mark.parametrize(
    ("attributes", "file_name", "mission"),
    [
        ({"mission": "E1", "product": "E2_REAP_ERS_ALT_2S_1999.NC"}, "pass.nc", "ERS-2"),
        ({"mission": "XX"}, "E2_REAP_ERS_ALT_2S_1999.NC", "ERS-2"),
        ({"mission": "E1"}, "E2_and_E1.nc", "ERS-1"),
    ],
)
def test_the_name_that_the_agency_gave_tells_which_ers(mock, attributes, file_name, mission):
    path = mock("ERS REAPER SGDR", attributes=attributes).path
    said = about(path.rename(path.with_name(file_name)))
    assert (said.mission, said.warnings) == (mission, [])


def test_a_satellites_other_product_is_told_which_to_download(tmp_path):
    with netCDF4.Dataset(tmp_path / "level2.nc", "w") as dataset:
        dataset.mission_name = "Sentinel-6A"
        dataset.createDimension("time", 2)
        dataset.createVariable("data_01/ku/swh_ocean", "f8", "time")[:] = 2
    with pytest.raises(geos3proc.InputError, match="download the Sentinel-6 LR Level 1B product"):
        geos3proc.ingest(tmp_path / "level2.nc")


def test_sarals_later_surface_mask_serves_in_place_of_the_earlier(mock):
    made = mock("SARAL SGDR", without=["surface"])
    assert about(made.path).warnings[0].startswith("it has no surface_type or surf_class")
    made.add({"surf_class": [0, 1, 2, 4] + [0] * 20}, along="ice_flag")
    table = geos3proc.ingest(made.path)
    assert list(columns(table)["status"][:160:40]) == [0, Status.LAND_OR_ICE] * 2
    assert Provenance.of(table).warnings == Provenance.of(table).notes == []


def test_envisats_range_is_moved_from_its_reference_gate_to_ours(mock):
    made = mock("Envisat SGDR")
    with made.edit() as dataset:
        dataset["offset_tracking_20"][100:] += 2 * 256
    moved_m = columns(geos3proc.ingest(made.path))["range_m"] - made.sea["range_m"]
    np.testing.assert_allclose(moved_m[:100], 0, atol=1e-4)
    np.testing.assert_allclose(moved_m[100:], -2 * 0.46843, atol=2e-4)


def scale_db(path):
    return columns(geos3proc.ingest(path))["sigma0_scale_db"][0] - SCALING_DB - ATTENUATION_DB


def test_each_ers_has_its_own_constant_of_backscatter(mock):
    path = mock("ERS REAPER SGDR", attributes={"mission": "E1"}).path
    assert scale_db(path) == pytest.approx(103.92 - 108.33, abs=1e-3)
    path = mock("ERS REAPER SGDR", attributes={}).path
    assert np.isnan(scale_db(path))
    assert "which satellite" in about(path).warnings[0]


@pytest.mark.parametrize("said", [{}, {"system_bias_sig0_lrm_plrm_ku_added": "unknown"}])
def test_a_sentinel3_copy_without_its_bias_takes_the_usual_one(mock, said):
    path = mock(S3, attributes=said).path
    assert scale_db(path) == pytest.approx(1.631 - 1.6, abs=1e-3)
    assert "-1.6 dB is assumed" in about(path).notes[0]


@pytest.mark.parametrize(("second", "notes"), [(5, 1), (15, 0), (17, 0)])
def test_a_gap_counts_only_where_it_interrupts_the_sea(mock, second, notes):
    made = mock("Jason-1/2 SGDR")
    with made.edit() as dataset:
        dataset["time_20hz"][second + 1 :] += 30
    assert len(about(made.path, strict=True).notes) == notes


def test_a_flags_own_meanings_come_before_assumed_values(mock):
    made = mock("Envisat SGDR")
    with made.edit() as dataset:
        chirp = dataset["chirp_band_20_ku"]
        chirp.setncatts({"flag_values": [0, 1, 2], "flag_meanings": "20_mhz 80_mhz 320_mhz"})
        chirp[18:] = 2
    status = columns(geos3proc.ingest(made.path))["status"]
    assert list(status[:36]) == [Status.LONG_PULSE] * 18 + [0] * 18


@pytest.mark.parametrize("role", ["range", "surface", "altitude", "time"])
def test_a_missing_variable_that_changes_results_is_a_warning(mock, role):
    path = mock("Envisat SGDR", without=[role]).path
    lacking = {"range": "tracker_range", "surface": "surf_type", "altitude": "alt", "time": "time"}
    assert about(path).warnings[0].startswith(f"it has no {lacking[role]}_20")


def test_an_hy2_record_is_named_and_can_be_read_with_its_constants(mock, tmp_path):
    sea = mock("Envisat SGDR").sea
    with netCDF4.Dataset(path := tmp_path / "hy2.nc", "w") as dataset:
        for name, size in {"time": 20, "meas_ind": 20, "samples": 20 * 128}.items():
            dataset.createDimension(name, size)
        time = dataset.createVariable("time_20hz", "f8", ("time", "meas_ind"))
        time[:] = 6e8 + 0.0557 * np.arange(400).reshape(20, 20)
        echoes = dataset.createVariable("waveforms_20hz_ku", "i2", ("time", "samples"))
        echoes[:] = sea["counts"][:400].reshape(20, -1)
    with pytest.raises(geos3proc.InputError, match=r"HY-2B.*--instrument"):
        geos3proc.ingest(path)
    frames = columns(geos3proc.ingest(path, instrument="envisat"))
    assert (frames["gate_70"] == sea["counts"][:400, 69]).all()


def test_a_mapping_that_does_not_match_is_not_passed_over(mock, tmp_path, short):
    path, mine = mock("Jason-1/2 SGDR").path, tmp_path / "mine.toml"
    mine.write_text('like = "jason_sgdr"\nwaveform = "waveform_20hz_ku"\n')
    with pytest.raises(geos3proc.InputError, match="no waveform_20hz_ku; the nearest is waveforms"):
        geos3proc.ingest(path, product=mine)
    mine.write_text('like = "jason_sgdr"\nrange = "tracker"\n')
    assert about(path, product=mine).warnings[0].startswith("it has no tracker,")
    assert "--product is not used" in about(short.path, product=mine).warnings[0]


def test_a_mapping_with_the_first_releases_keys(mock, tmp_path):
    made, mine = mock(LRM), tmp_path / "mine.toml"
    with made.edit() as dataset:
        dataset["flag_mcd_20_ku"][:20] = 4
    mine.write_text(
        'format_version = 1\nname = "Mine"\ninstrument = "cryosat2"\ntime = "time_20_ku"\n'
        'waveform = "pwr_waveform_20_ku"\nrange = "window_del_20_ku"\nrange_scale = 149896229.0\n'
        'surface = "surf_type_01"\nsurface_index = "ind_meas_1hz_20_ku"\nocean_values = [0, 1]\n'
        'degraded = "flag_mcd_20_ku"\ndegraded_mask = 4\n'
    )
    frames = columns(geos3proc.ingest(made.path, product=mine))
    assert list(frames["status"][::20]) == [8] + [0] * 15 + [2] * 4 + [0] * 4
    np.testing.assert_allclose(frames["range_m"], made.sea["range_m"])


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ('meaning = "rain"', "one of 'unlocked'"),
        ('meaning = "land", bits = 1, bad = [2]', "only one"),
    ],
)
def test_a_wrong_flag_in_a_mapping(mock, tmp_path, flag, message):
    (mine := tmp_path / "mine.toml").write_text(
        f'like = "saral_sgdr"\nflags = [{{ variable = "x", {flag} }}]\n'
    )
    with pytest.raises(geos3proc.SettingsError, match=message):
        geos3proc.ingest(mock("SARAL SGDR").path, product=mine)


@pytest.mark.parametrize("name", PRODUCTS)
def test_a_product_without_waveforms_is_refused(mock, name):
    with pytest.raises(geos3proc.InputError, match=r"no waveforms.*the SGDR is needed"):
        geos3proc.ingest(mock(name, without=["waveform"])[0])


@pytest.mark.parametrize("name", PRODUCTS)
def test_a_product_cut_short_is_refused(mock, name):
    path = mock(name)[0]
    path.write_bytes(path.read_bytes()[:30_000])
    with pytest.raises(geos3proc.InputError, match="cut short or damaged"):
        geos3proc.ingest(path)


@pytest.mark.parametrize(
    ("attributes", "gates", "mode"),
    [({"sir_op_mode": "SARIN  "}, 128, 1), ({}, 256, 1), ({}, 128, 2)],
)
def test_sar_mode_is_refused_by_name(tmp_path, attributes, gates, mode):
    with netCDF4.Dataset(tmp_path / "sar.nc", "w") as dataset:
        dataset.setncatts(attributes)
        dataset.createDimension("time", 2)
        dataset.createDimension("gate", gates)
        dataset.createVariable("time_20_ku", "f8", "time")[:] = [7e8, 7e8 + 0.05]
        dataset.createVariable("flag_instr_mode_op_20_ku", "i1", "time")[:] = mode
        dataset.createVariable("pwr_waveform_20_ku", "u2", ("time", "gate"))[:] = 1
    with pytest.raises(geos3proc.InputError, match="SAR-mode product"):
        geos3proc.ingest(tmp_path / "sar.nc")


def test_a_mission_is_added_without_code(mock, tmp_path):
    path, *_ = mock("Jason-1/2 SGDR", rename={"waveform": "echo", "time": "clock"}, attributes={})
    (tmp_path / "mine.toml").write_text(
        'name = "Mine"\nwaveform = "echo"\ntime = "clock"\ntime_scale = "TAI"\n'
    )
    (tmp_path / "radar.toml").write_text(
        "[instrument]\ngates = 104\ngate_spacing_ns = 3.125\ntracking_gate = 32\nlooks = 90\n"
        "waveform_interval_s = 0.05\n"
        'altitude_m = 1336e3\nbeamwidth_deg = 1.29\nresponse = "sinc2"\n'
        "[realign]\nframes = 20\n"
    )
    with pytest.raises(geos3proc.InputError, match="--product"):
        geos3proc.ingest(path)
    choices = {"product": tmp_path / "mine.toml", "instrument": tmp_path / "radar.toml"}
    result = waves(path, **choices)
    assert set(result["instrument"]) == {"radar"}
    assert np.nanmedian(result["swh_m"]) == pytest.approx(SWH_M, abs=0.1)
    assert columns(geos3proc.ingest(path, **choices))["time"][0] == START - np.timedelta64(37, "s")


def test_a_peak_at_the_default_fill_is_kept(reference):
    path = next(reference.glob("cryosat2/CS_OFFL*.nc"))
    with netCDF4.Dataset(path) as dataset:
        counts = dataset["pwr_waveform_20_ku"][0]
        watts = dataset["echo_scale_factor_20_ku"][0] * 2.0 ** dataset["echo_scale_pwr_20_ku"][0]
    assert counts.mask.sum() == 1  # what the library does if left to itself
    frames = geos3proc.ingest(path)
    ours = [frames[f"gate_{gate}"][0].as_py() for gate in range(1, 129)]
    np.testing.assert_allclose(ours, counts.data * watts, rtol=1e-6)


def test_the_radar_equation_gives_the_agencys_backscatter(reference):
    frames = columns(geos3proc.ingest(next(reference.glob("cryosat2/CS_LTA*.nc"))))
    power = np.array([frames[f"gate_{gate}"] for gate in range(1, 129)], float)
    ocog = np.sqrt((power**4).sum(axis=0) / (power**2).sum(axis=0))
    with netCDF4.Dataset(next(reference.glob("cryosat2_level2/*.nc"))) as dataset:
        theirs_db = dataset["sig0_3_20_ku"][:].filled(np.nan)
    error_db = 10 * np.log10(ocog) + frames["sigma0_scale_db"] - theirs_db
    assert np.isfinite(error_db).sum() > 2000
    assert np.nanmax(np.abs(error_db)) < 0.02
