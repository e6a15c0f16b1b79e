"""What the user asked for, and the settings that this gives for one pass."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from geos3proc.errors import InputError, SettingsError
from geos3proc.settings.fields import STAGES
from geos3proc.settings.files import locate, read_values
from geos3proc.settings.ingest import Ingest
from geos3proc.settings.schema import Settings


@cache
def instrument_values(name: str) -> dict[str, Any]:
    """The values of a built-in instrument."""
    return read_values(locate("instruments", name))


@dataclass(frozen=True)
class Options:
    """Checked choices with every file already read, so that they can go to another process."""

    values: Mapping[str, Any] = field(default_factory=dict)
    """Dotted keys from the preset, calibration, config file and `--set`."""
    instrument: Mapping[str, Any] = field(default_factory=dict)
    """Dotted keys of the instrument that the user named, if any."""
    instrument_is_custom: bool = False
    """A user's own instrument file may stand in for the one that an input declares."""
    calibrated_instrument: str | None = None
    """The instrument that the calibration was made for, if it says."""
    _resolved: dict[str | None, Settings] = field(default_factory=dict, compare=False, init=False)

    @property
    def ingest(self) -> Ingest:
        """How to read a file, which must be known before its instrument is."""
        values = {**self.instrument, **self.values}
        prefix = "ingest."
        return Ingest(
            **{k.removeprefix(prefix): v for k, v in values.items() if k.startswith(prefix)}
        )

    def settings(self, declared: str | None) -> Settings:
        """Settings for an input that declares this built-in instrument, or none."""
        if declared not in self._resolved:
            self._resolved[declared] = self._complete(self._instrument_for(declared))
        return self._resolved[declared]

    def override(self, travelled: Settings, stage: str) -> Settings:
        """Settings for `stage`, given those that travelled with its input."""
        settings = self._complete({**travelled.values, **self.instrument})
        change = settings.first_change(travelled.values)
        if change and STAGES.index(change[0]) < STAGES.index(stage):
            raise SettingsError(
                f"{change[1]} was fixed by an earlier stage; to change it, rerun {change[0]}"
            )
        return settings

    def _instrument_for(self, declared: str | None) -> Mapping[str, Any]:
        if not self.instrument:
            if declared is None:
                raise InputError("the file does not say its instrument; name it with --instrument")
            return instrument_values(declared)
        named = self.instrument["instrument.name"]
        if declared not in (None, named) and not self.instrument_is_custom:
            raise InputError(f"the file is from {declared}, but --instrument says {named}")
        return self.instrument

    def _complete(self, base: Mapping[str, Any]) -> Settings:
        name = base["instrument.name"]
        if self.calibrated_instrument not in (None, name):
            raise SettingsError(f"the calibration is for {self.calibrated_instrument}, not {name}")
        return Settings.from_values({**base, **self.values})
