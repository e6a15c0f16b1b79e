"""Instrument and processing settings, typed and frozen."""

from geos3proc.settings.fields import STAGES
from geos3proc.settings.options import Options
from geos3proc.settings.schema import Settings

__all__ = ["STAGES", "Options", "Settings"]
