"""How one setting is declared, and how a value is checked against its declaration."""

import dataclasses
import math
import types
import typing
from typing import Any, Literal

from geos3proc.errors import SettingsError

STAGES = ("ingest", "debias", "realign", "fit", "derive")


def setting(
    doc: str,
    default: Any = dataclasses.MISSING,
    *,
    within: tuple[float, float] = (-math.inf, math.inf),
    stage: str | None = None,
) -> Any:
    """Declare a setting. `stage` is the first that it bears on, where not its section's."""
    return dataclasses.field(
        default=default, metadata={"doc": doc, "within": within, "stage": stage}
    )


@dataclasses.dataclass(frozen=True)
class Declaration:
    """Everything known about one dotted key."""

    key: str
    kind: Any
    default: Any
    doc: str
    within: tuple[float, float]
    stage: str

    def check(self, value: Any) -> Any:
        """The value in its declared type. Text, as from `--set`, is parsed."""
        kind = self.kind
        if isinstance(kind, types.UnionType):
            if value is None or (isinstance(value, str) and value.lower() == "none"):
                return None
            kind = typing.get_args(kind)[0]
        if typing.get_origin(kind) is Literal:
            words = {word.lower(): word for word in typing.get_args(kind)}
            if str(value).lower() not in words:
                raise self._refusal(value, "one of " + ", ".join(words.values()))
            return words[str(value).lower()]
        if typing.get_origin(kind) is tuple:
            items = value.strip("[] ").split(",") if isinstance(value, str) else value
            if not isinstance(items, list | tuple):
                raise self._refusal(value, "a list of numbers")
            return tuple(self._number(item, float) for item in items if item != "")
        if kind is bool:
            if str(value).lower() not in ("true", "false"):
                raise self._refusal(value, "true or false")
            return str(value).lower() == "true"
        if kind is str:
            if not isinstance(value, str):
                raise self._refusal(value, "text")
            return value
        return self._number(value, kind)

    def _number(self, value: Any, kind: type) -> Any:
        expected = "a whole number" if kind is int else "a number"
        low, high = self.within
        if math.isfinite(low):
            expected += f" from {low:g} to {high:g}"
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not (math.isfinite(number) and low <= number <= high and kind(number) == number):
            raise self._refusal(value, expected)
        return kind(number)

    def _refusal(self, value: Any, expected: str) -> SettingsError:
        return SettingsError(f"{self.key} must be {expected}, not {value!r}")
