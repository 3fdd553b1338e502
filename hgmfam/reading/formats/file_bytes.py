"""Load a path or a stream as bytes, unpack it, and enforce the size limit."""

from __future__ import annotations

import contextlib
import io
import os
import re
import zipfile
from importlib import import_module
from typing import IO, Any, TypeAlias

import pandas as pd

from hgmfam.reading.errors import ReadError, listing, reporting_damage

PathOrFile: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str] | pd.DataFrame

MAX_BYTES = 10**9
UNPACKED = "Unpacked, the file is"
_CHUNK = 2**22
_COMPRESSORS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY": "bz2", rb"\xfd7zXZ": "lzma"}
_OFFICE_PARTS = {"[Content_Types].xml", "mimetype", "Index/Document.iwa"}
# What archivers add, and the documents that publishers pack with their data.
_NOT_A_TABLE = re.compile(
    r"(?i)(^|/)(__MACOSX/|\.(?!/)|read[ _-]?me|licen[cs]e|metadata|codebook|notes\.txt)"
    r"|(/|\.(pdf|docx?|html?|md|json))$"
)


def check_size(size: int, subject: str = "The file is") -> None:
    """Refuse more than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise ReadError(f"{subject} over the limit of 1 GB; keep only the rows and columns needed.")


def load(path: PathOrFile) -> tuple[bytes, bool]:
    """Return the content, and whether it came as text, in which case it is now UTF-8."""
    if hasattr(path, "read"):
        content, is_text = _read_all(path)
        return (content if is_text else _unpack(content)), is_text
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"path must be a path, an open file or a DataFrame; got {type(path).__name__}."
        )
    name = os.fsdecode(path)
    if re.match(r"[A-Za-z][A-Za-z0-9+]+://", name):
        raise ReadError("The path is a URL, which is never fetched; download the file first.")
    if "\n" in name and not os.path.exists(name):
        raise ReadError("The path has line breaks; to read text, wrap it in io.StringIO.")
    with open(os.path.expanduser(name), "rb") as file:
        return _unpack(_read_all(file)[0]), False


def is_zip(content: bytes) -> bool:
    """Whether `content` is a zip archive, as most workbooks are."""
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def _unpack(content: bytes) -> bytes:
    """Extract the single file of an archive. Return any other content unchanged."""
    for signature, module in _COMPRESSORS.items():
        if re.match(signature, content):
            file = import_module(module).open(io.BytesIO(content))
            with reporting_damage("archive"), file:
                return _read_all(file, UNPACKED)[0]
    if not is_zip(content):
        return content
    with reporting_damage("workbook or archive"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never unpacks more than the size that a member declares.
        check_size(sum(member.file_size for member in archive.infolist()), UNPACKED)
        if _OFFICE_PARTS.intersection(archive.namelist()):
            return content
        names = [name for name in archive.namelist() if not _NOT_A_TABLE.search(name)]
        if len(names) != 1:
            held = f"several files ({listing(names)})" if names else "no table"
            raise ReadError(f"The archive holds {held}; unpack it and read the file that you need.")
        return archive.read(names[0])


def _read_all(file: Any, subject: str = "The file is") -> tuple[bytes, bool]:
    # A pipe has no size, so it is counted as it arrives.
    known_size = 0
    with contextlib.suppress(AttributeError, OSError):
        known_size = os.fstat(file.fileno()).st_size
    check_size(known_size)
    chunks, size, is_text = [], 0, False
    try:
        while chunk := file.read(max(known_size - size, _CHUNK)):
            is_text = isinstance(chunk, str)
            chunks.append(chunk.encode(errors="replace") if is_text else chunk)
            size += len(chunks[-1])
            check_size(size, subject)
    except UnicodeError:
        raise ReadError(
            "The file is not in the encoding that it was opened with; open it in binary mode."
        ) from None
    return b"".join(chunks), is_text
