"""Files that are not read, named for what they are and with the way out."""

import re
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Unsupported:
    """A kind of file that lands among passes."""

    start: bytes
    """A regular expression for its first bytes."""
    advice: str
    holds: Literal["data", "failure", "other"] = "data"
    """Data in another format, what a failed transfer left behind, or neither."""


_AS_CSV = "save the sheet as CSV"
_FETCH = "the download failed; check the address and the login, and fetch it again"
_EXPORT = "results that geos3proc exported, with no waveforms: give them to `compare`"
_MARKUP = rb"(?is)(\xef\xbb\xbf)?\s*"
# The first that matches holds, so the special comes before the general.
_KINDS = (
    Unsupported(rb"(?s)\x89HDF.*geos3proc_format_version", _EXPORT, "other"),
    Unsupported(rb'(#.*\n)*.*,"?swh_sd_m"?[,\r\n]', _EXPORT, "other"),
    Unsupported(rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", f"an Excel spreadsheet (.xls): {_AS_CSV}"),
    Unsupported(rb"(?s)PK\x03\x04.*opendocument\.spreadsheet", f"a spreadsheet (.ods): {_AS_CSV}"),
    Unsupported(
        rb"(?s)PK\x03\x04.*xl/(workbook|worksheets|_rels|theme|styles)",
        f"an Excel spreadsheet (.xlsx): {_AS_CSV}",
    ),
    Unsupported(rb"(?s)PK\x03\x04.*Index/Document\.iwa", f"a Numbers spreadsheet: {_AS_CSV}"),
    Unsupported(
        _MARKUP + rb"<.{0,2000}office:(spreadsheet|excel)", f"a spreadsheet in XML: {_AS_CSV}"
    ),
    Unsupported(
        _MARKUP + rb"(<[?!][^>]*>\s*){0,9}<(!doctype html|html|head|body|meta|script|title|h1)\b",
        f"a web page: {_FETCH}",
        "failure",
    ),
    Unsupported(
        _MARKUP + rb"((<\?xml[^>]*>\s*)?<(\w+:)?(error|\w*exception)"
        rb'|\{.{0,200}"(error\w*|detail|message)"\s*:|error \{|http/[\d.]+ \d{3}'
        rb"|[^\n]{0,40}(access denied|unauthori[sz]ed|forbidden|not found)[^\n]{0,200}\s*$)",
        f"a server's error message: {_FETCH}",
        "failure",
    ),
    Unsupported(
        rb"version https://git-lfs",
        "a Git LFS pointer: fetch the data with git lfs pull",
        "failure",
    ),
    Unsupported(
        rb"/annex/objects/", "a git-annex pointer: fetch the data with git annex get", "failure"
    ),
    Unsupported(
        rb"\x00+$", "begins with nothing but zeros: the download or copy did not finish", "failure"
    ),
    Unsupported(
        rb'PRODUCT="CS_',
        "a CryoSat-2 .DBL file, in the Earth Explorer format: fetch the product as netCDF (.nc, "
        "Baseline D or later), or describe its records with --layout",
    ),
    Unsupported(
        rb'PRODUCT="',
        "an Envisat or ERS product in ESA's binary format (.N1, .E1, .E2): fetch the SGDR as "
        "netCDF, or describe its records with --layout",
    ),
    Unsupported(
        _MARKUP + rb"<.{0,500}(earth_explorer_(header|file)|xfdu)",
        "a product's header or manifest, with no waveforms: give the product's .nc file",
        "other",
    ),
    Unsupported(
        rb"CCSD3ZF",
        "a binary product with a CCSDS label: fetch it as netCDF, or describe its records with "
        "--layout",
    ),
    Unsupported(rb"netcdf \S+ \{", "the text that ncdump prints: give the netCDF file itself"),
    Unsupported(rb"(Dataset|Attributes) \{", "an OPeNDAP response: ask the server for netCDF"),
    Unsupported(rb"\x0e\x03\x13\x01", "an HDF4 file: convert it to netCDF, as with h4tonccf"),
    Unsupported(
        rb"(?s)GRIB...[\x01\x02]", "a GRIB file, which holds model fields and no waveforms"
    ),
    Unsupported(rb"(?s)BUFR...[\x02-\x04]", "a BUFR message: fetch the product's SGDR as netCDF"),
    Unsupported(
        rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]",
        "R data (.rds or .RData): save it with write.csv",
    ),
    Unsupported(
        rb"(?s)[\0\x0a\x14\x1e\x28\x32]\0{3}.{8}[\0\x01]\0{3}[\x02-\x40]\0{3}[A-Za-z]\w*\0",
        "a MATLAB file of version 4: save it again with save(..., '-v7')",
    ),
    Unsupported(rb"SR\x00[\x04\x06]", "an IDL save file: save it with WRITE_CSV"),
    Unsupported(
        rb"(?s)\x80([\x04\x05]\x95|[\x02\x03][c}\]])",
        "a Python pickle, which is not safe to open: save it with numpy.save or to_parquet",
    ),
    Unsupported(rb"FEA1", "a Feather file of version 1: save it as version 2, or as Parquet"),
    Unsupported(rb"SQLite format 3", "an SQLite database: export the table as CSV"),
    Unsupported(rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive: unpack it first"),
    Unsupported(rb"Rar!\x1a\x07", "a RAR archive: unpack it first"),
    Unsupported(rb"\x28\xb5\x2f\xfd", "a Zstandard file: unpack it first, with unzstd"),
    Unsupported(rb"\x04\x22\x4d\x18", "an LZ4 file: unpack it first, with unlz4"),
    Unsupported(rb"\x1f\x9d", "a Unix .Z file: unpack it first, with gunzip"),
    Unsupported(
        rb"L\x00\x00\x00\x01\x14\x02\x00|book\x00{4}mark|\[InternetShortcut\]",
        "a shortcut: give the file that it points to",
    ),
    Unsupported(
        rb"\x00\x05\x16\x07",
        "the attributes that macOS keeps beside a file: give the file without ._ in its name",
        "other",
    ),
    Unsupported(rb"%PDF-", "a PDF document, not a pass", "other"),
    Unsupported(rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture, not a pass", "other"),
    Unsupported(_MARKUP + rb"<\?xml", "an XML document, not a pass", "other"),
    Unsupported(
        _MARKUP + rb'(\[\s*)?\{\s*"|\[\s*\[\s*[-\d]',
        "JSON, which is not read: save the waveforms as CSV or Parquet",
        "other",
    ),
)


def identify(head: bytes) -> Unsupported | None:
    """The kind of file that begins with these bytes, if it is one that is known and not read."""
    return next((kind for kind in _KINDS if re.match(kind.start, head)), None)
