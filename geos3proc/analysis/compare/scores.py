"""How well pairs agree: overall, beside the agency's values, and by sea state and coast."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from geos3proc.analysis.compare.records import MINUTE, numbered
from geos3proc.arrays import Bools, Floats, Ints
from geos3proc.io.store.convert import to_numpy
from geos3proc.runs import Runs, changes

# Any two points lie on a line.
_LEAST_FOR_CORRELATION = 3
_CONFIDENCE = 0.95
_PASS = 50 * MINUTE  # half an orbit


class Classes(NamedTuple):
    """A way to divide the pairs of wave heights."""

    column: str
    label: str
    unit: str
    edges: tuple[float, ...]


CLASSES = {
    "by_wave_height": Classes("reference_swh_m", "by the reference's height", "m", (0, 1, 2, 4, 6)),
    "by_distance_to_coast": Classes(
        "distance_to_coast_km", "by distance to the coast", "km", (0, 5, 10, 20)
    ),
}


class PairStatistics(NamedTuple):
    """Statistics of track less reference. One that the pairs are too few for is None."""

    n: int
    bias: float | None = None
    rmse: float | None = None
    scatter: float | None = None
    """Standard deviation of the differences: the rms without the bias."""
    scatter_index: float | None = None
    """The scatter over the reference's mean."""
    correlation: float | None = None
    reference_mean: float | None = None
    bias_low: float | None = None
    bias_high: float | None = None
    """The ends of the bias's 95 % confidence interval."""
    slope: float | None = None
    intercept: float | None = None
    """Of track against reference, by the reduced major axis, as both sides have errors."""


def agreement(track: Floats, reference: Floats, passes: Ints | None = None) -> PairStatistics:
    """The statistics of the pairs that have both values. Pairs of one pass may share an error."""
    both = np.isfinite(track + reference)
    track, reference = track[both], reference[both]
    if not (n := len(track)):
        return PairStatistics(0)
    difference, mean = track - reference, float(reference.mean())
    bias, scatter = float(difference.mean()), float(difference.std()) if n > 1 else None
    found = PairStatistics(
        n,
        bias=bias,
        rmse=float(np.sqrt(np.mean(difference**2))),
        scatter=scatter,
        scatter_index=scatter / mean if scatter is not None and mean else None,
        reference_mean=mean,
    )
    margin = _margin(difference, np.arange(n) if passes is None else passes[both])
    if margin is not None:
        found = found._replace(bias_low=bias - margin, bias_high=bias + margin)
    # Interpolation leaves rounding errors on a constant field, and they correlate with nothing.
    if n < _LEAST_FOR_CORRELATION or min(np.ptp(track), np.ptp(reference)) <= 1e-9:
        return found
    correlation = float(np.corrcoef(track, reference)[0, 1])
    slope = float(np.copysign(track.std() / reference.std(), correlation))
    intercept = float(track.mean()) - slope * mean
    return found._replace(correlation=correlation, slope=slope, intercept=intercept)


def _margin(difference: Floats, passes: Ints) -> float | None:
    """Half the confidence interval of a mean, by a jackknife that leaves out a pass at a time.

    With one pair to a pass, this is Student's interval. Taken as independent, the thousand rows
    that a pass has on a grid would make it many times too narrow.
    """
    from scipy.special import stdtrit

    counts, sums = np.bincount(passes), np.bincount(passes, difference - difference.mean())
    counts, sums = counts[counts > 0], sums[counts > 0]
    if (freedom := len(counts) - 1) < 1:
        return None
    variance = freedom / len(counts) * np.sum((sums / (len(difference) - counts)) ** 2)
    return float(stdtrit(freedom, (1 + _CONFIDENCE) / 2) * np.sqrt(variance))


class Scorer:
    """Scores columns of one table of pairs, which are in order of time."""

    def __init__(self, pairs: pa.Table) -> None:
        self._pairs = pairs
        # A satellite's pairs are a new pass after a long gap, and otherwise every half orbit.
        _, satellite = numbered(to_numpy(pairs["mission"]))
        order = np.argsort(satellite, kind="stable")
        time = to_numpy(pairs["time"])[order]
        runs = Runs.at(changes(satellite[order]) | (np.diff(time, prepend=time[:1]) > _PASS / 2))
        half_orbits = (time - runs.spread(time[runs.starts])) // _PASS
        self._passes = np.empty(len(pairs), int)
        self._passes[order] = np.cumsum(changes(runs.index, half_orbits))

    def ours(self, name: str, among: Bools | bool = True, column: str = "") -> PairStatistics:
        """The track's score for a quantity in some of the pairs, or that of another `column`."""
        values = np.where(among & self.has(name), to_numpy(self._pairs[column or name]), np.nan)
        return agreement(values, to_numpy(self._pairs[f"reference_{name}"]), self._passes)

    def has(self, column: str) -> Bools:
        """Which pairs have a value in a column."""
        return np.isfinite(to_numpy(self._pairs[column]))

    def classes(self, classes: Classes) -> list[tuple[dict[str, Any], Bools]]:
        """The ends of each class that holds a pair of heights, and which pairs are in it."""
        values = np.maximum(to_numpy(self._pairs[classes.column]), 0)  # Inland is at the coast.
        paired, found = self.has("swh_m") & self.has("reference_swh_m"), []
        for low, high in pairwise((*classes.edges, np.inf)):
            if (inside := paired & (values >= low) & (values < high)).any():
                found.append(({"from": low, "to": high if high < np.inf else None}, inside))
        return found


def scorecard(pairs: pa.Table, names: list[str]) -> dict[str, dict[str, Any]]:
    """The scores of these quantities and then the agency's, as plain values by their columns.

    The agency's have the track's own on the very same pairs under `ours`. Wave heights have a
    list under each key of `CLASSES` whose column is known.
    """
    scorer = Scorer(pairs)

    def scores(among: Bools | bool, name: str) -> dict[str, dict[str, Any]]:
        found: dict[str, dict[str, Any]] = {name: scorer.ours(name, among)._asdict()}
        key = f"agency_{name}"
        if key in pairs.column_names and (theirs := scorer.ours(name, among, key)).n:
            ours = scorer.ours(name, among & scorer.has(key))
            found[key] = theirs._asdict() | {"ours": ours._asdict()}
        return found

    card: dict[str, dict[str, Any]] = {name: {} for name in names}
    for name in names:
        card |= scores(True, name)
    for by, classes in CLASSES.items() if "swh_m" in names else ():
        for ends, inside in scorer.classes(classes):
            for key, found in scores(inside, "swh_m").items():
                card[key].setdefault(by, []).append(ends | found)
    return card
