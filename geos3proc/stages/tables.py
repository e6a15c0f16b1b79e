"""The stages' tables as the retracker's dataclasses, and those as columns again."""

from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow as pa

from geos3proc.arrays import Array, Floats, Ints
from geos3proc.geometry import positions_deg, unit_vectors
from geos3proc.io.continuity import breaks, seconds, time_after
from geos3proc.io.store.columns import FIT, WAVEFORM, gate_names
from geos3proc.io.store.convert import Rows, Words, to_codes, to_numpy, to_ragged, to_rows
from geos3proc.retracker.data.averages import Averages
from geos3proc.retracker.data.estimates import Estimates, EstimateSet, PassFits
from geos3proc.retracker.data.fits import FitStatus
from geos3proc.retracker.data.realigned import (
    AverageInfo,
    MeanEchoes,
    Realigned,
    RowAverages,
    SingleWaveforms,
    Surface,
)
from geos3proc.retracker.data.track import Track
from geos3proc.runs import Runs, ratio
from geos3proc.settings.altimeter import Instrument

STATUS_WORDS = tuple(status.name.lower() for status in FitStatus)
_SURFACE_WORDS = tuple(surface.name.lower() if surface else None for surface in Surface)
_FIT_SUFFIXES = ("", "_free", "_long")  # in the order of an `EstimateSet`
_OTHER_FITTED = ("n_used", "surface_height_m", "surface_height_sd_m")
_POSITION_REACH_S = 20.0  # furthest that a position is carried from where it is known


def track_of(table: pa.Table, instrument: Instrument) -> Track:
    """The waveforms of `frames.parquet` or `debiased.parquet`."""

    def column(name: str) -> Array:
        if table[name].null_count == len(table):  # Most inputs lack some, which then cost nothing.
            return np.broadcast_to(np.float32(np.nan), len(table))
        return to_numpy(table[name])

    time, frame, n_waveforms = to_numpy(table["time"]), column("frame"), column("n_waveforms")
    duration_s = n_waveforms * instrument.waveform_interval_s
    has_times = not np.isnat(time[:1]).any()
    time_s = seconds(time) if has_times else np.cumsum(duration_s) - duration_s
    return Track(
        instrument=instrument,
        gates=[to_numpy(table[name]) for name in gate_names(instrument.gates)],
        time_s=time_s,
        has_times=has_times,
        after_gap=breaks(column("pass_id"), frame, time_s, duration_s, n_waveforms),
        frame=frame,
        input_status=column("status"),
        n_waveforms=n_waveforms,
        range_m=column("range_m"),
        altitude_m=column("altitude_m"),
        sigma_h_m=column("sigma_h_m"),
        sigma0_scale_db=column("sigma0_scale_db"),
    )


def middle_columns(table: pa.Table, track: Track, runs: Runs) -> dict[str, Array]:
    """The pass, time and position of the middle of each run of a track's waveforms."""
    first, last = runs.starts, runs.lasts
    end_s = track.time_s[last] + track.duration_s[last] - track.instrument.waveform_interval_s
    half_s = (end_s - track.time_s[first]) / 2
    latitude, longitude = _positions(table, track, runs, track.time_s[first] + half_s)
    return {
        "pass_id": to_numpy(table["pass_id"])[first],
        "time": time_after(to_numpy(table["time"]), first, half_s),
        "latitude": latitude,
        "longitude": longitude,
    }


def _positions(table: pa.Table, track: Track, runs: Runs, time_s: Floats) -> tuple[Floats, Floats]:
    """Interpolate or extend the nearest two known positions, never across a gap."""
    latitude, longitude = to_numpy(table["latitude"]), to_numpy(table["longitude"])
    known = np.flatnonzero(np.isfinite(latitude + longitude))
    if not len(known):
        return np.full_like(time_s, np.nan), np.full_like(time_s, np.nan)
    # Among the known positions: the first and last of each run's stretch, and the one before it.
    middle, stretches = (runs.starts + runs.lasts) // 2, Runs.at(track.after_gap)
    first = np.searchsorted(known, stretches.starts)[stretches.index[middle]]
    last = np.searchsorted(known, stretches.lasts, "right")[stretches.index[middle]] - 1
    before = np.maximum(np.minimum(np.searchsorted(known, middle, "right") - 1, last - 1), first)
    one, other = known.take([before, np.minimum(before + 1, last)], mode="clip")

    since_s = time_s - track.time_s[one]
    share = ratio(since_s, track.time_s[other] - track.time_s[one], 0)[:, None]
    vectors = (1 - share) * unit_vectors(latitude[one], longitude[one])
    vectors += share * unit_vectors(latitude[other], longitude[other])
    nearest_s = np.minimum(np.abs(since_s), np.abs(time_s - track.time_s[other]))
    vectors[(last < first) | (nearest_s > _POSITION_REACH_S)] = np.nan
    return positions_deg(vectors)


def info_of(table: pa.Table) -> AverageInfo:
    """What `realigned.parquet` or `fits.parquet` says of each average."""
    names = (field.name for field in fields(AverageInfo) if field.name != "surface")
    surface = to_codes(table["surface"], _SURFACE_WORDS)
    return AverageInfo(surface=surface, **{name: to_numpy(table[name]) for name in names})


def realigned_of(table: pa.Table, gates: int) -> Realigned:
    """All of `realigned.parquet`."""

    info = info_of(table)

    def echoes(kind: str, stored_at: Ints | slice = slice(None)) -> RowAverages:
        rows = {name: to_rows(table[f"{kind}_{name}"]) for name in WAVEFORM}
        values = {name: column.values for name, column in rows.items()}
        shape = (*values["count"].shape, gates)
        values["power"] = values["power"].reshape(shape)
        if values["power_sd"].size:
            values["power_sd"] = values["power_sd"].reshape(shape)
        else:
            values["power_sd"] = np.broadcast_to(np.float32(np.nan), shape)
        return RowAverages(Averages(**values), rows["count"].present[stored_at])

    offset_m, counts = to_ragged(table["single_offset_m"])
    power = to_ragged(table["single_power"])[0].reshape(len(offset_m), gates)
    return Realigned(
        info,
        MeanEchoes(echoes("aligned"), echoes("aligned_long", info.windows.starts)),
        MeanEchoes(echoes("unaligned"), echoes("unaligned_long", info.windows.starts)),
        SingleWaveforms(counts, power, offset_m, to_ragged(table["single_level_sd_m"])[0]),
    )


def realigned_columns(realigned: Realigned) -> dict[str, Any]:
    """The columns of `realigned.parquet`, but for `middle_columns`."""
    info, singles = realigned.info, realigned.singles
    columns: dict[str, Any] = {field.name: getattr(info, field.name) for field in fields(info)}
    columns["surface"] = Words(info.surface, _SURFACE_WORDS)
    for kind, echoes in (("aligned", realigned.aligned), ("unaligned", realigned.unaligned)):
        on_first_rows = np.zeros(len(info), bool)
        on_first_rows[info.windows.starts] = echoes.long.present
        long = RowAverages(echoes.long.averages, on_first_rows)
        for prefix, rows in ((kind, echoes.short), (f"{kind}_long", long)):
            for name in WAVEFORM:
                columns[f"{prefix}_{name}"] = Rows(getattr(rows.averages, name), rows.present)
            if rows.averages.count.max(initial=0) <= 1:  # Single waveforms have no scatter.
                columns[f"{prefix}_power_sd"] = Rows(np.empty((0, 1)), np.zeros(len(info), bool))
    return columns | {
        "single_power": Rows(singles.power, singles.counts),
        "single_offset_m": Rows(singles.offset_m[:, None], singles.counts),
        "single_level_sd_m": Rows(singles.level_sd_m[:, None], singles.counts),
    }


def fits_of(table: pa.Table) -> PassFits:
    """All of `fits.parquet`."""

    def estimates(prefix: str) -> Estimates:
        numbers = {name: to_numpy(table[f"{prefix}_{name}"]) for name in FIT if name != "status"}
        return Estimates(status=to_codes(table[f"{prefix}_status"], STATUS_WORDS), **numbers)

    aligned, unaligned = (
        EstimateSet(*(estimates(kind + suffix) for suffix in _FIT_SUFFIXES))
        for kind in ("aligned", "unaligned")
    )
    others = {name: to_numpy(table[name]) for name in _OTHER_FITTED}
    return PassFits(info_of(table), aligned, unaligned, **others)


def fits_columns(fits: PassFits) -> dict[str, Any]:
    """The columns that `fits.parquet` adds to those which describe an average."""
    columns: dict[str, Any] = {name: getattr(fits, name) for name in _OTHER_FITTED}
    for kind, estimate_set in (("aligned", fits.aligned), ("unaligned", fits.unaligned)):
        for suffix, estimates in zip(_FIT_SUFFIXES, estimate_set, strict=True):
            values = vars(estimates) | {"status": Words(estimates.status, STATUS_WORDS)}
            columns |= {f"{kind}{suffix}_{name}": column for name, column in values.items()}
    return columns
