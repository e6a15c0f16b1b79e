"""A table's contents, in the one form that every format is decoded to."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field

from geos3proc.arrays import Array, Floats
from geos3proc.errors import Geos3procError, InputError, for_lack_of_memory
from geos3proc.io.formats.numbers import as_numbers
from geos3proc.io.readers.product.mapping import Product
from geos3proc.io.readers.table.columns import Columns

ANGLES = ("latitude", "longitude")


@dataclass
class Table:
    """The columns that are used, and what was lost or assumed on the way."""

    kind: str
    columns: Columns
    gates: Array
    """As stored, shaped (columns, rows)."""
    values: dict[str, Array]
    """The other columns by role: numbers, times or text."""
    mark: str = "."
    """The decimal mark of numbers that are still text."""
    damage: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def products(self) -> list[Product]:
        """The products that the columns' names and the number of gates may come from."""
        return [p for p in self.columns.products if p.expected_gates in (None, len(self.gates))]

    def name(self, role: str) -> str:
        """The header of a role's column."""
        return self.columns.names[self.columns.roles[role]]

    def stored(self, role: str) -> Floats:
        """A column as numbers, with NaN for what is not one."""
        return as_numbers(self.values[role], self.mark, missing=())

    def numbers(self, role: str) -> Floats:
        """The same, with NaN for the usual marks of a missing value too."""
        return as_numbers(self.values[role], self.mark, is_angle=role in ANGLES)

    def first_text(self, role: str) -> str:
        """What the first row says, if there is such a column."""
        return str(self.values[role][0]).strip() if role in self.values else ""


@contextlib.contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Call a library's failure damage. Which error it raises depends on the byte that is wrong."""
    try:
        yield
    except Geos3procError:
        raise
    except Exception as error:
        if for_lack_of_memory(error):
            raise MemoryError from error
        raise InputError(f"the {kind} is cut short or damaged") from error
