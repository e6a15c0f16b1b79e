"""Settings files: the user's, and those of `configs/`."""

import codecs
import dataclasses
import difflib
import re
import tomllib
import types
import typing
from pathlib import Path
from typing import Any, TypeVar, cast

from geos3proc.errors import SettingsError
from geos3proc.settings.schema import DECLARATIONS, checked_values

Record = TypeVar("Record")

SETTINGS_FORMAT_VERSION = 1
_MAX_BYTES = 1 << 20

# A wheel holds `configs` inside the package; a checkout holds it beside the package.
_PACKAGE = Path(__file__).resolve().parents[1]
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def built_in(kind: str) -> dict[str, Path]:
    """The files of `configs/<kind>` by name."""
    return {path.stem: path for path in sorted((CONFIGS / kind).glob("*.toml"))}


def satellite_pattern(instrument: str) -> str:
    """A regular expression for a built-in instrument's satellites, such as Sentinel-3A, Jason-3."""
    spelled = re.sub(r"(\d+)", r"[-_ ]?\1", instrument)
    member = "[a-d]" if instrument[-1].isdigit() else r"[-_ ]?\d"
    return f"{spelled}(?:{member})?"


def locate(kind: str, name_or_path: str | Path) -> Path:
    """A built-in file by its name, or the user's own by its path."""
    known = built_in(kind)
    if str(name_or_path).lower() in known:
        return known[str(name_or_path).lower()]
    if Path(name_or_path).is_file():
        return Path(name_or_path)
    # A satellite's name serves for its instrument's: CryoSat-2, Jason-3, Sentinel-6A.
    spelled = re.sub(r"[-_ ]", "", str(name_or_path).lower())
    for name, path in known.items():
        if kind == "instruments" and re.fullmatch(satellite_pattern(name), spelled):
            return path
    raise SettingsError(
        f"{name_or_path}: neither a file nor one of the {kind} ({', '.join(known)})"
    )


def read_text(path: Path) -> str:
    """A settings file's text, whatever its byte-order mark and line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}") from error
    if len(data) > _MAX_BYTES:
        raise SettingsError(f"{path}: too large for a settings file")
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        text = data.decode("utf-8-sig", "replace")
        if utf16 or not _is_harmed_only_in_comments(text):
            raise SettingsError(f"{path}: not UTF-8 text (byte {error.start})") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _is_harmed_only_in_comments(text: str) -> bool:
    try:
        return "\ufffd" not in str(tomllib.loads(text))
    except tomllib.TOMLDecodeError:
        return False


def parse_toml(text: str, origin: str | Path) -> dict[str, Any]:
    """A TOML document without its `format_version`, which is 1 if not given."""
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{origin}: not valid TOML: {error}") from error
    version = document.pop("format_version", 1)
    if not re.fullmatch(r"\d{1,9}(\.0)?", str(version)):
        raise SettingsError(f"{origin}: format_version must be a whole number, not {version!r}")
    if float(version) > SETTINGS_FORMAT_VERSION:
        raise SettingsError(
            f"{origin}: format version {version} is newer than this geos3proc reads "
            f"({SETTINGS_FORMAT_VERSION}); upgrade geos3proc"
        )
    return document


def read_values(path: Path) -> dict[str, Any]:
    """A settings file's checked values by dotted key."""
    return section_values(parse_toml(read_text(path), path), path)


def read_config(path: Path, custom: str | None) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """A config file's general values, and those under an instrument's name, as in `[jason.fit]`.

    The instruments are those built in, and the user's own if it is named as `custom`.
    """
    document = parse_toml(read_text(path), path)
    known = {name.lower(): name for name in [*built_in("instruments"), custom] if name}
    sections = {key.split(".")[0] for key in DECLARATIONS}
    by_instrument = {}
    for name, content in list(document.items()):
        if name in sections or not isinstance(content, dict):
            continue
        if name.lower() in known:
            if "ingest" in content:
                raise SettingsError(
                    f"{path}: [{name}.ingest] must be plain [ingest], "
                    "as a file is read before its instrument is known"
                )
            by_instrument[known[name.lower()]] = section_values(document.pop(name), path)
        elif any(isinstance(value, dict) for value in content.values()):
            raise SettingsError(
                f"{path}: {name} is not one of the instruments ({', '.join(known.values())})"
            )
    return section_values(document, path), by_instrument


def section_values(document: dict[str, Any], origin: Path) -> dict[str, Any]:
    """A parsed settings file's checked values by dotted key."""
    try:
        return checked_values(dotted(document))
    except SettingsError as error:
        raise SettingsError(f"{origin}: {error}") from error


def dotted(document: dict[str, Any]) -> dict[str, Any]:
    """Flatten sections into dotted keys."""
    values: dict[str, Any] = {}
    for section, content in document.items():
        if isinstance(content, dict):
            values |= {f"{section}.{name}": value for name, value in content.items()}
        else:
            values[section] = content
    return values


def record_from(kind: type[Record], table: Any, origin: str) -> Record:
    """A dataclass from a TOML table, whose keys and plain types must be the class's."""
    if not isinstance(table, dict):
        raise SettingsError(f"{origin} must be a table of keys and values")
    declared = {field.name: field for field in dataclasses.fields(cast(Any, kind))}
    for key, value in table.items():
        if key not in declared:
            nearest = difflib.get_close_matches(key, declared, 1, 0)[0]
            raise SettingsError(f"{origin}: unknown key {key!r}; the nearest is {nearest!r}")
        if not _conforms(value, declared[key].type):
            choices = [repr(x) for x in typing.get_args(declared[key].type) if isinstance(x, str)]
            hint = f"; it is one of {', '.join(choices)}" if choices else ""
            raise SettingsError(f"{origin}: {key} cannot be {value!r}{hint}")
    for key, field in declared.items():
        if key not in table and field.default is field.default_factory:
            raise SettingsError(f"{origin}: {key} is missing")
    return kind(**table)


def _conforms(value: Any, kind: Any) -> bool:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is typing.Literal:
        return value in arguments
    if origin is types.UnionType:
        return any(_conforms(value, choice) for choice in arguments)
    if origin in (list, dict):
        items = value.values() if isinstance(value, dict) else value
        return isinstance(value, origin) and all(_conforms(x, arguments[-1]) for x in items)
    return kind is Any or isinstance(value, int | float if kind is float else kind)
