"""Whether paths and tables are a pass or an archive, and which figures they can give."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from geos3proc.analysis.plots import FIGURES, MAP
from geos3proc.analysis.select import Archive, Selection
from geos3proc.analysis.select.archive import Progress
from geos3proc.analysis.select.tables import is_one_pass
from geos3proc.errors import InputError, SettingsError
from geos3proc.io.store.files import is_pass_folder, last_failure
from geos3proc.io.store.provenance import SUMMARY_NAME
from geos3proc.io.store.staleness import stale_results
from geos3proc.retracker.quality import ACCEPTABLE

_MAP_OPTIONS = ("quantity", "pairs")


class PlotInputs:
    """Paths and tables of waves to plot.

    `options` are the keywords of `Selection.parse` and `wave_map`, each None unless it was given.
    """

    def __init__(
        self, paths: Sequence[Path], options: Mapping[str, Any], tables: Sequence[pa.Table] = ()
    ) -> None:
        self._paths = [path.parent if _stands_for_folder(path) else path for path in paths]
        self._tables = tables
        self._selection = {name: value for name, value in options.items() if value is not None}
        self.map_options = {
            name: self._selection.pop(name) for name in _MAP_OPTIONS if name in self._selection
        }
        self.folder = Path()
        """The pass's folder, and where figures go by default."""
        if not paths and not tables:
            raise SettingsError("there is nothing to plot")
        if len(paths) + len(tables) > 1:
            self.is_archive = True
        elif tables:
            self.is_archive = not is_one_pass(tables[0])
        else:
            (path,) = self._paths
            # A path that is missing is reported as the pass that it was most likely meant to be.
            self.is_archive = path.exists() and not is_pass_folder(path)
            self.folder = Path() if path.is_file() else path
        self.one_pass = tables[0] if tables else self.folder
        """What any figure but the map is drawn from."""

    def warnings(self) -> list[str]:
        """Why that pass's results are not current, if they are not."""
        lines = [] if self._tables else [last_failure(self.folder), *stale_results(self.folder)]
        return [f"{self.folder}: {line}" for line in lines if line]

    def figures(self, names: Sequence[str]) -> Sequence[str]:
        """The figures that were named, if these inputs can give them, or else the usual one."""
        for name in set(names) - {MAP}:
            if self.is_archive and name in FIGURES:
                raise InputError(self._why_only_the_map())
            if self._selection:
                raise SettingsError(f"a selection applies to the map, not to the {name} figure")
            for option in self.map_options:
                raise SettingsError(f"--{option} applies to the map, not to the {name} figure")
        if names:
            return names
        return [MAP] if self.is_archive or self._selection or self.map_options else ["overview"]

    def archive(self, progress: Progress = lambda items, _label: items) -> Archive:
        """The rows to map. Rejected heights are left out unless a lower quality is asked for."""
        selection = Selection.parse(**{"min_quality": ACCEPTABLE, **self._selection})
        return Archive(self._paths, selection, progress, self._tables)

    def _why_only_the_map(self) -> str:
        if self._tables:
            return "joined passes and data frames give only the map; give one pass's own table"
        return (
            f"{self._paths[0]}: not a pass's output folder, such as out/pass; "
            "an archive gives only the map"
        )


def _stands_for_folder(path: Path) -> bool:
    """Whether it is a table in a pass's folder, or an archive's summary."""
    is_table = path.is_file() and path.suffix == ".parquet"
    return is_table and (path.name == SUMMARY_NAME or is_pass_folder(path.parent))
