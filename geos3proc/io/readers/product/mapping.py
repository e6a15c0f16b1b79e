"""The TOML mapping that says where a netCDF product keeps its waveforms (docs/products.md)."""

import math
import re
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from typing import Any, Literal

from geos3proc.errors import SettingsError
from geos3proc.settings import files
from geos3proc.settings.options import built_in_values

_MOST_PER_RECORD = 10_000
_MOST_LIKES = 8  # A longer chain of mappings has come back to its start.
_SUM = re.compile(r"[^\s+]+( [-+] [^\s+]+)*")

RANGE_TERMS = ("instrument", "doppler", "dry_troposphere", "wet_troposphere", "ionosphere")
"""The corrections that are added to the range, beside the sea-state bias."""
SURFACE_TERMS = (
    *("solid_earth_tide", "pole_tide", "ocean_tide", "non_equilibrium_tide", "internal_tide"),
    *("dynamic_atmosphere", "mean_sea_surface"),
)
"""Those that are subtracted from the sea surface height, to leave its anomaly."""
OPTIONAL_TERMS = ("instrument", "doppler", "non_equilibrium_tide", "internal_tide")
"""Those that a mapping leaves out if its range already holds them, or its agency uses none."""

_Rejection = Literal["unlocked", "long_pulse", "degraded", "land", "sea_ice"]


@dataclass(frozen=True, kw_only=True)
class FlagRule:
    """A variable that marks a waveform: by any of `bits`, a `bad` value, or one not `good`.

    A `_Rejection` rejects it. Other meanings cost only its backscatter, its sea level, or its
    values of the corrections that are named in `of`.
    """

    variable: str
    meaning: Literal[_Rejection, "bad_power", "bad_range", "bad_correction"]
    of: list[str] = field(default_factory=list)
    bits: int = 0
    bad: list[int] = field(default_factory=list)
    good: list[int] = field(default_factory=lambda: [0])
    good_meanings: str = ""
    optional: bool = False


@dataclass(frozen=True, kw_only=True)
class AgencyValue:
    """A variable of the agency's own results. It is bad wherever a `quality` flag is above 0."""

    variable: str
    meaning: Literal[
        "swh",
        "swh_squared",
        "sigma0",
        "wind_speed",
        "mean_period",
        "distance_to_coast",
        "rain",
        "sla",
    ]
    quality: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class ReferenceGate:
    """A range that refers to a moving gate: `gate`, from 1, plus `scale` times a variable."""

    variable: str
    gate: float
    scale: float = 1.0


@dataclass(frozen=True, kw_only=True)
class RadarEquation:
    """The constants that give σ⁰ for a product whose waveforms are in watts."""

    transmit_power: str
    antenna_gain_db: float
    wavelength_m: float
    pulse_ns: float
    bias_db: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Product:
    """Variables are paths through the groups. An empty one is not in the product."""

    name: str
    waveform: str
    time: str
    instrument: str = ""
    gates: int = 0
    satellites: list[str] = field(default_factory=list)
    attributes: dict[str, str] = field(default_factory=dict)
    name_pattern: str = ""
    launched: date | None = None
    pass_attribute: str = ""
    cycle_attribute: str = "cycle_number"
    note: str = ""
    waveforms_per_record: int = 1
    waveform_factor: str = ""
    waveform_divisor: str = ""
    waveform_exponent: str = ""
    peak_is_fill: bool = False
    time_scale: Literal["UTC", "TAI"] = "UTC"
    epoch: date = date(2000, 1, 1)
    range: str = ""
    range_scale: float = 1.0
    reference_gate: ReferenceGate | None = None
    altitude: str = ""
    latitude: str = ""
    longitude: str = ""
    index_1hz: str = ""
    flags: list[FlagRule] = field(default_factory=list)
    surface: str = ""
    surface_index: str = ""
    ocean_values: list[int] = field(default_factory=lambda: [0])
    degraded: str = ""
    degraded_mask: int = -1
    sigma0_scaling: str = ""
    attenuation: str = ""
    attenuation_scale: float = 1.0
    sigma0_offset_db: float | dict[str, float] = 0.0
    sigma0_offset_attribute: str = ""
    wind_offset_db: float = 0.0
    wind_offset_attribute: str = ""
    radar_equation: RadarEquation | None = None
    agency: list[AgencyValue] = field(default_factory=list)
    corrections: dict[str, list[str | float]] = field(default_factory=dict)
    ellipsoid: Literal["WGS84", "TOPEX"] = "WGS84"
    sea_state_bias_share: float = 0.039  # that of a measured Sentinel-6 pass
    sea_level_note: str = ""
    mode: str = ""
    pulse_limited_modes: list[int] = field(default_factory=list)
    sar_attributes: dict[str, str] = field(default_factory=dict)

    @property
    def constants(self) -> dict[str, Any]:
        """The settings of its instrument; none if that is not built in."""
        return built_in_values(self.instrument)

    @property
    def expected_gates(self) -> int | None:
        return self.gates or self.constants.get("instrument.gates")

    @property
    def second_index(self) -> str:
        """The variable that gives each waveform's 1 Hz record, under either of its keys."""
        return self.index_1hz or self.surface_index

    def sigma0_constant_db(self, satellite: str | None) -> float | None:
        """`sigma0_offset_db` for a satellite; None if it is given only for others."""
        offset_db = self.sigma0_offset_db
        return offset_db.get(satellite or "") if isinstance(offset_db, dict) else offset_db

    @property
    def all_flags(self) -> list[FlagRule]:
        """`flags`, with those that have keys of their own."""
        flags = [FlagRule(variable=self.surface, meaning="land", good=self.ocean_values)]
        if self.degraded_mask:
            flags.append(
                FlagRule(variable=self.degraded, meaning="degraded", bits=self.degraded_mask)
            )
        return [flag for flag in flags if flag.variable] + self.flags


def parse_product(text: str, origin: str) -> Product:
    """A checked mapping."""
    table = _with_inherited(files.parse_toml(text, origin), origin)
    if isinstance(terms := table.get("corrections"), dict):
        table["corrections"] = {name: _parse_term(name, terms[name], origin) for name in terms}
    for key, kind in (("radar_equation", RadarEquation), ("reference_gate", ReferenceGate)):
        if key in table:
            table[key] = files.record_from(kind, table[key], f"{origin}: {key}")
    if isinstance(values := table.get("agency"), list):
        table["agency"] = [files.record_from(AgencyValue, v, f"{origin}: agency") for v in values]
    if isinstance(flags := table.get("flags"), list):
        table["flags"] = [_parse_flag(flag, f"{origin}: flags") for flag in flags]
    product = files.record_from(Product, table, origin)
    if not 1 <= product.waveforms_per_record <= _MOST_PER_RECORD:
        raise SettingsError(f"{origin}: waveforms_per_record must be from 1 to {_MOST_PER_RECORD}")
    if not 0 <= product.sea_state_bias_share < 1:
        raise SettingsError(f"{origin}: sea_state_bias_share must be from 0 to 1, such as 0.039")
    patterns = [*product.attributes.values(), *product.sar_attributes.values()]
    for pattern in (*patterns, product.name_pattern, *(f.good_meanings for f in product.flags)):
        try:
            re.compile(pattern)
        except re.error as error:
            raise SettingsError(f"{origin}: {pattern!r} is not a regular expression") from error
    return product


def _with_inherited(table: dict[str, Any], origin: str, depth: int = 0) -> dict[str, Any]:
    """A mapping's keys over those of the one that it is `like`, and so too its corrections."""
    if "like" not in table:
        return table
    if depth > _MOST_LIKES:
        raise SettingsError(f"{origin}: its chain of `like` has no end")
    path = files.locate("products", str(table.pop("like")))
    parent = _with_inherited(files.parse_toml(files.read_text(path), path), origin, depth + 1)
    if all(isinstance(one.get("corrections"), dict) for one in (parent, table)):
        table["corrections"] = parent["corrections"] | table["corrections"]
    return parent | table


def _parse_term(name: str, given: Any, origin: str) -> list[Any]:
    """A correction's alternatives. A lone one needs no brackets."""
    if name not in (terms := (*RANGE_TERMS, "sea_state_bias", *SURFACE_TERMS)):
        raise SettingsError(f"{origin}: unknown correction {name!r}; they are {', '.join(terms)}")
    alternatives = given if isinstance(given, list) else [given]
    for one in alternatives:
        is_number = type(one) in (int, float) and math.isfinite(one)
        if not is_number and not (isinstance(one, str) and _SUM.fullmatch(one)):
            raise SettingsError(
                f'{origin}: {name} cannot be {one!r}; give metres, "a" or a sum such as "a + b - c"'
            )
    return alternatives


def signed_names(alternative: str) -> list[tuple[int, str]]:
    """The variables or global attributes of a sum such as "a + b - c", each with its sign."""
    words = ["+", *alternative.split()]
    return [(int(f"{sign}1"), name) for sign, name in zip(words[::2], words[1::2], strict=True)]


def _parse_flag(table: Any, origin: str) -> FlagRule:
    flag = files.record_from(FlagRule, table, origin)
    if len(table.keys() & {"bits", "bad", "good"}) > 1:
        raise SettingsError(f"{origin}: give {flag.variable} only one of bits, bad and good")
    return flag


@cache
def built_in_products() -> list[Product]:
    """The mappings of `configs/products`."""
    paths = files.built_in("products").values()
    return [parse_product(files.read_text(path), str(path)) for path in paths]
