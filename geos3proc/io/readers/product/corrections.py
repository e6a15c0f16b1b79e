"""A product's corrections for sea level, summed for each waveform, and which of them were used."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geos3proc.arrays import Bools, Floats
from geos3proc.io.readers.frames import SeaLevelTerms
from geos3proc.io.readers.product.contents import NetcdfFile
from geos3proc.io.readers.product.mapping import (
    OPTIONAL_TERMS,
    RANGE_TERMS,
    SURFACE_TERMS,
    Product,
    signed_names,
)

_AXIS_ATTRIBUTES = ("ellipsoid_axis", "semi_major_ellipsoid_axis", "ellipsoid_semi_major_axis")
_ELLIPSOIDS = {6378137.0: "WGS84", 6378136.3: "TOPEX"}  # by the semi-major axis in metres
_TOPEX_EQUATOR_M, _TOPEX_POLE_M = 0.7, 0.713682  # how far that ellipsoid lies within WGS84
_WORDS = {"instrument": "instrumental correction", "doppler": "Doppler correction"}
# Beyond these, a variable holds an undeclared fill or has other units. No storm or tide comes near.
MOST_M, _USUAL_LIMITS_M = 200, (-20, 20)
_LIMITS_M = {"dry_troposphere": (-3, -1), "mean_sea_surface": (-MOST_M, MOST_M)}
_MOST_NAMED = 3  # Of more missing terms than this, a note leaves out the variables.


class _Term(NamedTuple):
    """One correction for each waveform, and the alternatives that gave it, in words."""

    values_m: Floats
    used: str


@dataclass(frozen=True)
class CorrectionReader:
    """Takes each term from the first of its alternatives that has a value for a waveform."""

    contents: NetcdfFile
    product: Product
    metres: Callable[[str, bool], Floats | float]
    """A variable at each waveform, interpolated or not; NaN where it is absent or flagged."""
    sea: Bools
    """The waveforms that the notes count."""

    def terms(self, latitude_deg: Floats | None, bad_range: Bools) -> SeaLevelTerms:
        """The sums that the stages carry. Where a term is missing, its sum is NaN."""
        if not self.product.corrections:
            return SeaLevelTerms()
        of_range = self._read(RANGE_TERMS)
        notes = self._gaps(of_range, "sea level")
        range_m = np.sum([term.values_m for term in of_range.values()], axis=0)
        if np.isnan(range_m).all():
            return SeaLevelTerms(notes=notes)
        if flagged := np.count_nonzero(bad_range & self.sea):
            notes.append(f"no sea level for {flagged} waveforms, whose range is flagged")

        of_surface, bias = self._read(SURFACE_TERMS), self._term("sea_state_bias")
        surface_m = np.sum([term.values_m for term in of_surface.values()], axis=0)
        used = [*of_range.values(), bias, *(of_surface.values() if _any(surface_m) else ())]
        notes.insert(0, f"sea level uses {', '.join(term.used for term in used if term.used)}")
        notes += self._gaps(of_surface, "sea level anomaly")
        ellipsoid_m = self._wgs84_above_its_ellipsoid_m(latitude_deg)
        columns = {
            "range_correction_m": np.where(bad_range, np.nan, range_m + ellipsoid_m),
            "sea_state_bias_m": bias.values_m,
            "reference_surface_m": surface_m - ellipsoid_m,
        }
        return SeaLevelTerms(
            columns={name: values.astype(np.float32) for name, values in columns.items()},
            notes=[*notes, *filter(None, [self.product.sea_level_note])],
            sea_state_bias_share=self.product.sea_state_bias_share,
        )

    def _read(self, names: tuple[str, ...]) -> dict[str, _Term]:
        mapped = self.product.corrections
        return {n: self._term(n) for n in names if n in mapped or n not in OPTIONAL_TERMS}

    def _term(self, name: str) -> _Term:
        values_m, counts = np.full(len(self.sea), np.nan), {}
        for alternative in self.product.corrections.get(name, []):
            if not (missing := np.isnan(values_m)).any():
                break
            np.copyto(values_m, self._sum_m(alternative, name), where=missing)
            if count := np.count_nonzero(missing & self.sea & np.isfinite(values_m)):
                counts[_label(alternative, name)] = count
        most, *others = sorted(counts, key=lambda label: -counts[label]) or [""]
        rest = "".join(f" ({label} for {counts[label]} waveforms)" for label in others)
        return _Term(values_m, most + rest)

    def _sum_m(self, alternative: str | float, term: str) -> Floats | float:
        if not isinstance(alternative, str):
            return alternative
        # The mean sea surface may change by decimetres in a second. Agencies hold the others.
        interpolated = term == "mean_sea_surface"
        total_m: Floats | float = 0.0
        for sign, name in signed_names(alternative):
            attribute_m = self.contents.number(name)
            total_m += sign * (
                self.metres(name, interpolated) if attribute_m is None else attribute_m
            )
        low_m, high_m = _LIMITS_M.get(term, _USUAL_LIMITS_M)
        return np.where((total_m > low_m) & (total_m < high_m), total_m, np.nan)

    def _gaps(self, terms: dict[str, _Term], result: str) -> list[str]:
        """What is null for want of a term: in the whole pass, or else in some of it."""
        absent = [name for name, term in terms.items() if not _any(term.values_m)]
        if absent:
            named = [self._described(name, len(absent) <= _MOST_NAMED) for name in absent]
            return [f"no {result}, as it has no {', no '.join(named)}"]
        return [
            f"no {result} for {count} waveforms, which have no {self._described(name, True)}"
            for name, term in terms.items()
            if (count := np.count_nonzero(np.isnan(term.values_m) & self.sea))
        ]

    def _described(self, name: str, with_variables: bool) -> str:
        alternatives = self.product.corrections.get(name, []) if with_variables else []
        variables = f" ({', '.join(map(str, alternatives))})" if alternatives else ""
        return _words(name) + variables

    def _wgs84_above_its_ellipsoid_m(self, latitude_deg: Floats | None) -> Floats | float:
        """The file's own attributes tell its ellipsoid before the mapping does."""
        axes_m = (round(self.contents.number(name) or 0, 1) for name in _AXIS_ATTRIBUTES)
        if next(filter(None, map(_ELLIPSOIDS.get, axes_m)), self.product.ellipsoid) == "WGS84":
            return 0.0
        # With no latitude, the value at 45° is right to 7 mm.
        latitude = np.radians(45 if latitude_deg is None else np.nan_to_num(latitude_deg, nan=45))
        polar: Floats = np.sin(latitude) ** 2
        return (1 - polar) * _TOPEX_EQUATOR_M + polar * _TOPEX_POLE_M


def _any(values_m: Floats) -> bool:
    return bool(np.isfinite(values_m).any())


def _words(term: str) -> str:
    return _WORDS.get(term, term.replace("_", " "))


def _label(alternative: str | float, term: str) -> str:
    """An alternative as a note names it: without its groups."""
    if not isinstance(alternative, str):
        return f"{alternative:g} m as the {_words(term)}"
    return " ".join(word.rpartition("/")[2] for word in alternative.split())
