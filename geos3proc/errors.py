"""The mistakes and mishaps that reach a user as one line, never as a traceback."""

import importlib
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType


class Geos3procError(Exception):
    """Base of the errors that geos3proc raises on purpose."""


class InputError(Geos3procError):
    """A file cannot be read, processed or written. Exit status 1."""


class NewerFormatError(InputError):
    """A stored file is from a later release."""


class SettingsError(Geos3procError):
    """An option, setting or settings file is wrong. Exit status 2."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f'{purpose} needs {module}: run pip install ".[{extra}]" in the geos3proc checkout'
        ) from error


def refuse_to_overwrite(output: Path, inputs: Iterable[Path]) -> None:
    """Stop before a command writes over what it reads."""
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise SettingsError(f"{output}: is an input; choose another -o")
