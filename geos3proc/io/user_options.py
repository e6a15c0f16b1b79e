"""Gather the user's options, reading every file that they name."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from geos3proc.errors import SettingsError
from geos3proc.settings import Options, Settings, files
from geos3proc.settings.calibrations import GivenCalibration
from geos3proc.settings.ingest import Ingest
from geos3proc.settings.schema import checked_values

CALIBRATION_SECTIONS = ("gates", "pulse", "tracker")


def gather_options(
    *,
    instrument: str | Path | None = None,
    calibration: str | Path | Iterable[str | Path] | None = None,
    preset: str | Path | None = None,
    frames: int | None = None,
    config: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    layout: str | Path | None = None,
    product: str | Path | None = None,
    strict: bool = False,
) -> Options:
    """Options in rising precedence: preset, calibration, config file, flags, single settings."""
    single = files.dotted(dict(settings or {}))
    flags: dict[str, Any] = {} if frames is None else {"realign.frames": frames}
    flags |= _descriptions(layout, product) | ({"ingest.strict": True} if strict else {})
    options = Options(
        checked_values(flags | single),
        preset={} if preset is None else files.read_values(files.locate("presets", preset)),
    )
    if instrument is not None:
        path = files.locate("instruments", instrument)
        options = replace(
            options,
            instrument={"instrument.name": path.stem} | files.read_values(path),
            instrument_is_custom=not path.is_relative_to(files.CONFIGS),
        )
    if config is not None:
        general, own = files.read_config(Path(config), options.instrument.get("instrument.name"))
        options = replace(options, config=general, config_by_instrument=own)
    if instrument is not None:
        try:
            Settings.from_values({**options.instrument, **options.chosen(options.instrument, None)})
        except SettingsError as error:
            raise SettingsError(f"{instrument}: {error}") from error
    paths = [calibration] if isinstance(calibration, str | os.PathLike) else calibration or ()
    # The later of two equals prevails, so a file that is named again takes its last place.
    last_first = dict.fromkeys(reversed([Path(path) for path in paths]))
    given = [
        found for path in reversed(last_first) for found in _read_calibrations(path, options.ingest)
    ]
    return replace(options, calibrations=tuple(given))


def with_timing(options: Options, path: Path) -> Options:
    """The options with the timing biases, and only those, of a calibration file."""

    def timing(given: GivenCalibration, *, wanted: bool) -> GivenCalibration:
        kept = {k: v for k, v in given.values.items() if ("timing_bias" in k) == wanted}
        return replace(given, values=kept)

    held = [
        timing(given, wanted=True)
        for given in _read_calibrations(path, options.ingest)
        if "gates.timing_bias_ns" in given.values
    ]
    if not held:
        raise SettingsError(f"{path}: has no timing biases")
    if len(held) == 1:  # Asked for by name, they serve any instrument with as many gates.
        held = [replace(held[0], instrument=None, mission=None)]
    others = [timing(given, wanted=False) for given in options.calibrations]
    return replace(options, calibrations=(*others, *held))


def _descriptions(layout: str | Path | None, product: str | Path | None) -> dict[str, str]:
    values = {}
    if layout is not None:
        from geos3proc.io.readers.layout import parse_layout

        values["ingest.layout"] = files.read_text(files.locate("layouts", layout))
        parse_layout(values["ingest.layout"], str(layout))
    if product is not None:
        from geos3proc.io.readers.product.mapping import parse_product

        values["ingest.product"] = files.read_text(files.locate("products", product))
        parse_product(values["ingest.product"], str(product))
    return values


def _read_calibrations(path: Path, reading: Ingest) -> list[GivenCalibration]:
    """What a table or a TOML file holds: one calibration, or one for each of several missions."""
    from geos3proc.io.readers.calibration_table import read_gate_biases

    table = read_gate_biases(path, reading)
    if table is not None:
        return [_table_calibration(path, files.section_values(table, path))]
    document = files.parse_toml(files.read_text(path), path)
    parts = document.pop("calibration", [])
    if not isinstance(parts, list) or not all(isinstance(part, dict) for part in parts):
        raise SettingsError(f"{path}: each mission's part must begin with [[calibration]]")
    if document or not parts:
        parts.append(document)
    return [_toml_calibration(path, part) for part in parts]


def _toml_calibration(path: Path, document: dict[str, Any]) -> GivenCalibration:
    origin = document.pop("origin", {})
    values = files.section_values(document, path)
    if not values:
        raise SettingsError(f"{path}: holds no calibration")
    for key in values:
        if key.split(".")[0] not in CALIBRATION_SECTIONS:
            raise SettingsError(f"{path}: {key} is not a calibration; give it with --config")
    return GivenCalibration(str(path), values, *_owner(origin if isinstance(origin, dict) else {}))


def _table_calibration(path: Path, values: dict[str, Any]) -> GivenCalibration:
    """A table says whose it is in comments, such as `# mission: Jason-3`, or not at all."""
    text = path.read_bytes().replace(b"\0", b"").decode("ascii", "ignore")  # UTF-16 too
    comments = re.findall(r"(?im)^\W*?# *(instrument|mission) *[:=] *(\w[\w /-]*)", text)
    said = {key.lower(): name.strip() for key, name in comments}
    if not said and "gates.gain" in values:  # Receiver filters are published as jason3.csv.
        said = {"mission": _satellite_in(path.stem)}
    return GivenCalibration(str(path), values, *_owner(said), is_table=True)


def _owner(said: Mapping[str, Any]) -> tuple[str | None, str | None]:
    """The instrument and the satellite that a calibration names, the latter spelled as in rows."""
    from geos3proc.io.readers.product.identity import named_satellite

    instrument, mission = (str(said.get(key) or "") for key in ("instrument", "mission"))
    return instrument or None, named_satellite({"mission": mission})


def _satellite_in(file_name: str) -> str | None:
    """The one satellite that a file is named for: a built-in instrument, and its number if any."""
    found = []
    for pattern in map(files.satellite_pattern, files.built_in("instruments")):
        found += re.findall(rf"(?i)(?<![a-z]){pattern}(?![a-z\d])", file_name)
    return found[0] if len(found) == 1 else None
