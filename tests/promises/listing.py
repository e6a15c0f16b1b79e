"""Everything that users' scripts may rely on, one fact a line.

At a release, `python -m tests.promises.listing` adds today's facts to `released.txt`. No line is
ever taken out of that file.
"""

import contextlib
import csv
import dataclasses
import inspect
import json
import re
import tempfile
import typing
from collections.abc import Iterator
from pathlib import Path

import click
import netCDF4
import pyarrow.parquet as pq
from click.testing import CliRunner

import geos3proc
from geos3proc.cli import cli
from geos3proc.io.readers.layout import Field
from geos3proc.io.readers.product.mapping import Product
from geos3proc.settings import files
from geos3proc.settings.schema import DECLARATIONS

RELEASED = Path(__file__).with_name("released.txt")


def released() -> set[str]:
    return set(RELEASED.read_text("utf-8").splitlines())


def offered() -> set[str]:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return {*_commands(), *_settings(), *_functions(), *_outputs()}


def _commands() -> Iterator[str]:
    commands = {name: cli.get_command(None, name) for name in cli.list_commands(None)}
    for name, command in {"geos3proc": cli, **commands}.items():
        yield f"command {name}"
        for parameter in command.params:
            is_argument = isinstance(parameter, click.Argument)
            for spelling in (
                ["ARGUMENT"] if is_argument else parameter.opts + parameter.secondary_opts
            ):
                subject = f"command {name} {spelling}"
                values = 0 if getattr(parameter, "is_flag", False) else abs(parameter.nargs)
                yield f"{subject} takes {values}"
                if spelling[0] == "-" and spelling[1] != "-":
                    yield f"{subject} is {max(parameter.opts, key=len)}"
                if parameter.multiple or parameter.nargs < 0:
                    yield f"{subject} may be repeated"
                if not parameter.required:
                    yield f"{subject} may be left out"
                for choice in getattr(parameter.type, "choices", ()):
                    yield f"{subject} may be {choice}"


def _settings() -> Iterator[str]:
    for key, declaration in DECLARATIONS.items():
        yield f"setting {key}"
        yield from (f"setting {key} may be {word}" for word in _words(declaration.kind))
    for kind in ("instruments", "presets", "products", "layouts"):
        yield from (f"built-in {kind} {name}" for name in files.built_in(kind))
    for kind, record in (("product", Product), ("layout field", Field)):
        for field in dataclasses.fields(record):
            yield f"{kind} key {field.name}"
            yield from (f"{kind} key {field.name} may be {word}" for word in _words(field.type))


def _words(kind: object) -> list[str]:
    return [word for word in typing.get_args(kind) if isinstance(word, str)]


def _functions() -> Iterator[str]:
    for name in geos3proc.__all__:
        yield f"python {name}"
        if not inspect.isfunction(function := getattr(geos3proc, name)):
            continue
        for position, (key, parameter) in enumerate(inspect.signature(function).parameters.items()):
            if parameter.kind is parameter.VAR_KEYWORD:
                (choices,) = typing.get_args(parameter.annotation)
                yield from (
                    f"python {name}({word}=) is optional" for word in choices.__annotations__
                )
                continue
            yield f"python {name}({key}=)"
            if parameter.kind is not parameter.KEYWORD_ONLY:
                yield f"python {name}({key}=) is argument {position + 1}"
            if parameter.default is not parameter.empty:
                yield f"python {name}({key}=) is optional"


def _outputs() -> Iterator[str]:
    """What the commands really write for a short simulated pass."""
    _invoke("simulate -o pass.bin --frames 6")
    report = json.loads(_invoke("run pass.bin --json"))
    for line in (
        "retrack out/pass/debiased.parquet",
        "export out -o all.csv",
        "export out -o all.nc",
        "export out -o essential.csv --columns essential",
        "export out -o all.parquet",
    ):
        _invoke(line)

    yield from (f"run --json {key}" for key in report)
    yield from (f"run --json passes.{key}" for key in report["passes"][0])
    for path in Path("out").rglob("*.parquet"):
        schema = pq.read_schema(path)
        for field in schema:
            name = re.sub(r"^gate_\d+$", "gate_N", field.name)
            yield f"column {path.name} {name}: {field.type} in {field.metadata[b'unit'].decode()}"
        yield from (f"metadata {path.name} {k}" for k in json.loads(schema.metadata[b"geos3proc"]))
        yield from _order(path.name, schema.names)
    yield from _order("all.parquet", pq.read_schema("all.parquet").names)
    for path in Path().glob("*.csv"):
        header = next(csv.reader(path.read_text("utf-8").splitlines()))
        yield from (f"column {path.name} {name}" for name in header)
        yield from _order(path.name, header)
    with netCDF4.Dataset("all.nc") as export:
        yield from (f"attribute all.nc {name}" for name in export.ncattrs())
        for name, variable in export.variables.items():
            yield f"column all.nc {name}({', '.join(variable.dimensions)})"
            codes = getattr(variable, "flag_masks", getattr(variable, "flag_values", ()))
            words = getattr(variable, "flag_meanings", "").split()
            yield from (f"word {name} {w} = {code}" for w, code in zip(words, codes, strict=True))


def _order(file: str, names: list[str]) -> Iterator[str]:
    """Scripts count columns."""
    return (f"order {file} {place:03d} is {name}" for place, name in enumerate(names, 1))


def _invoke(line: str) -> str:
    result = CliRunner().invoke(cli, line, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


if __name__ == "__main__":
    RELEASED.write_text("".join(f"{line}\n" for line in sorted(released() | offered())), "utf-8")
