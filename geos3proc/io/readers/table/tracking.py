"""The times of a table's rows, in order and restored if rounded, and their ranges and altitudes."""

import numpy as np

from geos3proc.arrays import Array, Floats
from geos3proc.errors import InputError
from geos3proc.io.formats import times
from geos3proc.io.formats.numbers import SENTINELS
from geos3proc.io.formats.units import RANGE_METRES, unit_factor
from geos3proc.io.readers.frames import integrate_steps, plausible_range
from geos3proc.io.readers.table.contents import Table
from geos3proc.runs import changes
from geos3proc.settings.altimeter import Instrument

_SLACK = 0.25  # Missions' "seconds" last from 0.94 to 1.11 s.
_UNKNOWN_TICK_S = 60.0
USUAL_RANGE_UNITS = ("km", "m", "cm", "mm", "s", "ns")
"""Those that are tried on a range that states none."""


def sort_by_time(table: Table, time: Array) -> Array:
    """Put rows that were sorted some other way in the order of their times, and give those."""
    steps = np.diff(time[~np.isnat(time)]).view(np.int64)
    back, on = (steps < 0).sum(), (steps > 0).sum()
    if back <= len(steps) / 4 and (on or back < 2):
        return time
    # Rows that share a rounded time are reversed along with the rest.
    order = np.arange(len(time))[:: 1 if on else -1]
    order = order[np.argsort(time[order], kind="stable")]
    table.gates = table.gates[:, order]
    table.values = {role: column[order] for role, column in table.values.items()}
    fault = "are out of order" if on else "run backwards"
    table.warnings.append(f"the times {fault}, so the rows are sorted by them")
    return time[order]


def restored_times(table: Table, time: Array, instrument: Instrument) -> tuple[Array, int]:
    """The times, restored if they were rounded, and how many waveforms each row is the mean of."""
    rows = np.flatnonzero(~np.isnat(time))
    steps_s = np.diff(time[rows]).astype(float) * 1e-6
    if not len(steps_s):
        return time, 1
    interval_s, per_frame = instrument.waveform_interval_s, instrument.waveforms_per_frame
    step_s = float(np.median(steps_s))
    if abs(step_s / (interval_s * per_frame) - 1) < _SLACK:
        return time, per_frame
    if (
        per_frame == 1
        and abs(step_s - 1) < _SLACK
        and (n_averaged := round(step_s / interval_s)) > 1
    ):
        table.notes.append(
            f"rows {step_s:.3g} s apart are taken as means of {n_averaged} waveforms each"
        )
        return time, n_averaged

    ticks_s = steps_s[steps_s > 0]
    tick_s = ticks_s.min() if len(ticks_s) else _UNKNOWN_TICK_S
    starts_s = np.append(0, np.cumsum(steps_s)) - rows * interval_s
    ragged = np.abs(steps_s / interval_s - 1).max() > 0.5 and np.ptp(starts_s) < 0.95 * interval_s
    if not ragged and (step_s > 0 or tick_s < 1.5 * interval_s):
        return time, 1
    # A spreadsheet, or single precision, has dropped some of the times' digits.
    fault = f"are rounded to {tick_s:g} s" if len(ticks_s) else "are all the same"
    if np.ptp(starts_s) > tick_s + interval_s:
        raise InputError(
            f"its times {fault}, too coarse to place rows that are not evenly spaced; save them "
            "with their fractions of a second (as double precision), or do without them by "
            "--set ingest.columns=time="
        )
    table.warnings.append(
        f"the times {fault}, which is too coarse, so rows are taken as {interval_s:g} s apart"
    )
    return times.after(time[rows[0]], starts_s.max() + np.arange(len(time)) * interval_s), 1


class Lengths:
    """The columns of a table that hold lengths. What is assumed of them is noted in the table."""

    def __init__(self, table: Table, instrument: Instrument, unit: str) -> None:
        self._table, self._instrument, self._unit = table, instrument, unit
        self._warn = table.warnings.append

    def range_m(self, time: Array | None) -> tuple[Floats | None, bool]:
        """The range of each row, and whether it counts from an unknown start."""
        range_m = self._in_metres("range")
        pulses = self._instrument.waveforms_per_frame > 1
        if range_m is not None and not (pulses and _once_a_frame(range_m)):
            if _whole_metres(range_m):
                raise InputError(
                    f"{self._table.name('range')} is rounded to a metre or more, too coarse to "
                    "realign by; save it with its decimals, or remove the column"
                )
            if self._table.values["range"].dtype == np.float32:
                self._warn("the range is in single precision, good to several centimetres")
            return range_m, False

        steps_m = self._in_metres("rse")
        if steps_m is None:
            if range_m is not None:
                self._warn("the range is not used, as it is given only once a frame")
            return None, False
        if time is not None:  # A repeated row is not a further step.
            is_new = np.isnat(time)
            is_new[np.unique(time, return_index=True)[1]] = True
            steps_m = np.where(is_new, steps_m, 0)
        travel_m = integrate_steps(steps_m)
        if range_m is None or _whole_metres(range_m):
            return travel_m, True
        given = np.isfinite(range_m) & changes(range_m)
        anchor = np.maximum.accumulate(np.where(given, np.arange(len(given)), 0))
        return range_m[anchor] + travel_m - travel_m[anchor], False

    def altitude_m(self) -> Floats | None:
        """The altitude, if it is fine enough to be taken out of the range."""
        if "altitude" not in self._table.values:
            return None
        stated = self._table.columns.headers["altitude"].unit
        for unit in [stated] if stated else ["m", "km"]:
            altitude_m = self._table.numbers("altitude") * _size_m(unit)
            plausible = plausible_range(altitude_m, self._instrument.altitude_m)
            if plausible.any() and not _once_a_frame(altitude_m) and not _whole_metres(altitude_m):
                return np.where(plausible, altitude_m, np.nan)
        self._warn("the altitude is not used, as it is not in fine metres on each row")
        return None

    def _in_metres(self, role: str) -> Floats | None:
        if role not in self._table.values:
            return None
        column = self._table.stored(role)
        known = column[np.isfinite(column) & ~np.isin(column, SENTINELS)]
        if not len(known):
            self._warn(f"{self._table.name(role)} is not used, as it holds no numbers")
            return None
        name, typical = self._table.name(role), float(np.median(np.abs(known)))
        stated = self._table.columns.headers[role].unit or self._unit.replace("auto", "")
        if role == "range":
            tried = [stated] if stated else USUAL_RANGE_UNITS
            usual_m = self._instrument.altitude_m
            units = [u for u in tried if plausible_range(np.array(typical * _size_m(u)), usual_m)]
            if not units:
                raise InputError(
                    f"{name} is about {typical:g}, an absurd range for {self._instrument.name}"
                )
        elif stated:
            units = [stated]
        # A tracker moves by decimetres from one pulse to the next.
        elif not (units := [u for u in ("m", "mm") if 0.1 < typical * _size_m(u) < 3]):
            raise InputError(
                f"{name} has no unit; give it with --set ingest.range_unit=m, cm or mm"
            )
        if not stated and units[0] != "m":
            self._table.notes.append(f"{name} is taken to be in {units[0]}")
        length_m = column * _size_m(units[0])
        # A servo error of −999 mm is an ordinary one.
        return np.where(np.isin(column, SENTINELS) & (np.abs(length_m) > 5), np.nan, length_m)


def _size_m(unit: str) -> float:
    return unit_factor(unit, RANGE_METRES) or 1.0


def _once_a_frame(length_m: Floats) -> bool:
    """Whether a length that changes is blank or repeated on most rows."""
    steps_m = np.diff(length_m)
    known_m = length_m[np.isfinite(length_m)]
    return bool(
        len(steps_m)
        and np.mean(np.abs(steps_m) > 0) < 0.1
        and (np.ptp(known_m) > 0 or len(known_m) < len(steps_m))
    )


def _whole_metres(length_m: Floats) -> bool:
    known_m = length_m[np.isfinite(length_m)]
    return bool(np.ptp(known_m) > 0 and np.abs(known_m - np.rint(known_m)).max() < 1e-6)
