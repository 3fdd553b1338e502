"""Price and return files, as people download or save them, read into a Series."""

from hgmfam.reading.errors import ReadError
from hgmfam.reading.options import BAD_ROWS, DECIMALS, DUPLICATES, KINDS
from hgmfam.reading.reader import read_file, read_returns
from hgmfam.reading.source import Reading, Source

__all__ = [
    "BAD_ROWS",
    "DECIMALS",
    "DUPLICATES",
    "KINDS",
    "ReadError",
    "Reading",
    "Source",
    "read_file",
    "read_returns",
]
