"""Tells a file's format from its first bytes, whatever its name."""

import re

from monitor.files.json_tables import read_json
from monitor.files.openfast import is_openfast, read_openfast
from monitor.files.opening import Source
from monitor.files.options import ReadOptions
from monitor.files.parquet import read_parquet
from monitor.files.tables import Table
from monitor.files.tdms import read_tdms
from monitor.files.text import read_text
from monitor.files.workbook import read_workbook
from processors.errors import InputError

_PARQUET, _TDMS, _ZIP = b"PAR1", b"TDSm", b"PK\x03\x04"
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"')
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or protected Excel workbook; save it as xlsx with no password",
    b'"TOB': "a binary Campbell table; convert it to TOA5 with CardConvert",
    b"TDSh": "a TDMS index; give the .tdms file beside it",
    b"\x89HDF": "an HDF5 or netCDF file; export it as CSV or Parquet",
    b"\xfd7zXZ": "an xz archive; unpack it",
    b"BZh9": "a bzip2 archive; unpack it",
}


def is_binary_table(source: Source) -> bool:
    return source.head.startswith((_PARQUET, _TDMS, _ZIP)) or is_openfast(source)


def read_tables(source: Source, options: ReadOptions) -> list[Table]:
    """One table, unless the file's channels have different times."""
    for mark, problem in _REFUSED.items():
        if source.head.startswith(mark):
            raise InputError(f"{source.path}: is {problem}")
    if source.head.startswith(_TDMS):
        tables = read_tdms(source, options)
    elif source.head.startswith(_PARQUET):
        tables = [read_parquet(source, options)]
    elif source.head.startswith(_ZIP):
        tables = [read_workbook(source, options)]
    elif is_openfast(source):
        tables = [read_openfast(source, options)]
    elif source.path.suffix.lower() == ".outb" and b"\0" in source.head[:2]:
        raise InputError(f"{source.path}: has no sound OpenFAST header; copy it again")
    elif _JSON.match(source.head):
        tables = [read_json(source, options)]
    else:
        tables = [read_text(source, options)]
    if not any(map(len, tables)):
        raise InputError(f"{source.path}: has no rows of data; it needs times and numbers")
    return [table for table in tables if len(table)]
