"""Convert a text file into a table: detect its encoding and delimiter, and split its lines."""

from __future__ import annotations

import csv
import io
import re
from dataclasses import replace
from functools import partial
from itertools import islice

from hgmfam.findings import option
from hgmfam.reading.cells import vocabulary
from hgmfam.reading.cells.date_spellings import is_compact_date, is_date
from hgmfam.reading.cells.month_names import is_month_name
from hgmfam.reading.cells.numbers import is_number, is_row_counter
from hgmfam.reading.errors import ReadError, line_error
from hgmfam.reading.formats.table import BATCH_ROWS, Lines, Row, Table

_HEAD, _SAMPLE_LINES = 2**13, 20_000

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32", rb"\xff\xfe|\xfe\xff": "utf-16"}
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp932 gbk cp949 cp950 cp1255 cp1256 cp1257 cp874"
# Differences in charset-normalizer's two scores that are too small to rely on in a few names.
_SIMILAR_CHAOS, _SIMILAR_COHERENCE = 0.05, 0.1
_FEWEST_BYTES = 16  # with fewer that are not ASCII, any code page remains possible
_MIXED = re.compile(r"[A-Za-z][\u0370-\u0e7f]|[\u0370-\u0e7f][A-Za-z]")
_WORD_IN_DATE = re.compile(r"([^\W\d_]{3,15})[-/. ]{1,2}\d\d")
_KNOWN_WORDS = vocabulary.HEADER_WORDS | vocabulary.CURRENCIES

_SAVE_AGAIN = "save the table as CSV or .xlsx"
_OTHER_FORMATS = {
    rb"PK\x03\x04|\x1f\x8b|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|(?s:.{257})ustar[ \0]": (
        "an archive of a kind that is not read, or one inside another; unpack it first"
    ),
    rb"%PDF-": f"a PDF document; {_SAVE_AGAIN}",
    rb"ARROW1": "Arrow data; load it with pandas, or save it as Parquet or CSV",
}
_MARKUP = {
    rb"(?i)\s*<(!doctype|!--|\?xml|html|head|body|table|meta|div|script)\b": (
        f"a web page or XML, which a failed download often leaves; {_SAVE_AGAIN}"
    ),
    rb'\s*(\[\s*)?\{\s*"|\s*\[\s*\[': "JSON; load it with pandas.read_json, or save it as CSV",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the data with 'git lfs pull'",
}
# In order of preference: a comma also occurs inside numbers, and a space inside anything.
_DELIMITERS = "\t;|,"
_ONE_COLUMN = "\x1f"
_SNIFFED_LINES = 60, 600


def open_text(content: bytes, encoding: str | None, delimiter: str | None) -> Table:
    """Return the table in a text file, detecting the encoding and the delimiter unless given."""
    _refuse(content, _OTHER_FORMATS)
    found, *rivals = [encoding] if encoding else _detect_encodings(content)
    if found != "utf-8" or not content.isascii():
        try:
            # A file that is clearly UTF-8 may still have a few damaged bytes.
            errors = "replace" if found == "utf-8" and not encoding else "strict"
            content = content.decode(found, errors).replace("\ufeff", "").encode()
        except UnicodeError:
            raise ReadError(
                f"The file is not text in {found}; name its encoding, as in "
                f"{option('encoding', 'cp1250')}, or {_SAVE_AGAIN}."
            ) from None
    # Old DOS programs end a file with Ctrl-Z, and some exports pad it with zeros.
    content = content.rstrip(b"\0\x1a")
    if b"\0" in content or len(re.findall(rb"[\x01-\x08\x0e-\x19]", content[:_HEAD])) > 8:
        raise ReadError(f"The file holds binary data, not text; {_SAVE_AGAIN}.")
    if not content or content.isspace():
        raise ReadError("The file is empty; download or export it again.")
    _refuse(content, _MARKUP)
    table = split_text(_normalize_line_ends(content), delimiter)
    return replace(table, encoding=found, other_encodings=rivals)


def _normalize_line_ends(content: bytes) -> bytes:
    # CR LF is left alone, since rewriting a long file would take longer than parsing it.
    if re.search(rb"\r[^\n]", content[:_HEAD]):
        # CR CR LF is what a program writes on Windows when it translates line ends twice.
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if content.endswith((b"\r", b"\n\n", b"\n\r\n")):
        content = content.rstrip(b"\r\n") + b"\n"
    return content


def _refuse(content: bytes, formats: dict[bytes, str]) -> None:
    for signature, description in formats.items():
        if re.match(signature, content[:_HEAD]):
            raise ReadError(f"The file is {description}.")


def _detect_encodings(content: bytes) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if re.match(mark, content):
            return [encoding]
    head = content[:_HEAD]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return ["utf-16-le" if odd > even else "utf-16-be"]
    if content.isascii() or _decodes(content, "utf-8"):
        return ["utf-8"]
    # Digits are the same in every code page, so only words can tell them apart.
    pages = [page for page in _CODE_PAGES.split() if _decodes(content, page)]
    if not pages:
        return ["latin-1"]
    # Only the distinct non-ASCII cells are examined, since the rest would dilute the evidence.
    lines = (line for line in io.BytesIO(content) if not line.isascii())
    cells = dict.fromkeys(re.split(rb'[\r\n\t,;"]', b"".join(islice(lines, _SAMPLE_LINES))))
    sample = b"".join(cell + b"\n" for cell in cells if not cell.isascii())[:_HEAD]
    damaged = sample.decode(errors="replace")
    if len(re.findall(r"[^\0-\x7f]", damaged)) >= 4 * damaged.count("\ufffd") > 0:
        return ["utf-8"]
    # No real word mixes Latin letters with Greek, Cyrillic, Hebrew, Arabic or Thai ones.
    pages = [page for page in pages if not _MIXED.search(sample.decode(page, "ignore"))] or pages
    # Amounts such as "3,04 €" are numbers only in the pages that have their currency sign.
    pages = [page for page in pages if _is_mostly_numbers(sample, page)] or pages
    best = max([*pages, "utf-8"], key=lambda page: _count_known_words(sample, page))
    return [best] if _count_known_words(sample, best) else _guess(sample, pages)


def _guess(sample: bytes, pages: list[str]) -> list[str]:
    """Return the code pages in which `sample` looks most like text, the best first."""
    from charset_normalizer import from_bytes

    if pages[0] == "cp1252" and not re.search(r"[^\W\0-\x7f]", sample.decode("cp1252")):
        return pages[:1]  # there are only signs, such as those of currencies
    # The sample is cut at a whole cell, and repeated because very short text is not scored.
    matches = from_bytes(3 * sample[: sample.rfind(b"\n") + 1], cp_isolation=pages, threshold=1)
    lowest = min((match.chaos for match in matches), default=0)
    close = [match for match in matches if match.chaos <= lowest + _SIMILAR_CHAOS]
    coherent = max((match.coherence for match in close), default=0) - _SIMILAR_COHERENCE
    # One match stands for all the pages that give the same text. Ties go to the commoner page.
    ranks = [
        (m.coherence < coherent, min(map(pages.index, m.could_be_from_charset))) for m in close
    ]
    found = [pages[at] for _, at in sorted(ranks)] or pages
    if found[0] != "cp1252" and sum(byte > 127 for byte in sample) < _FEWEST_BYTES:
        found += [page for page in pages if page not in found]
    return found


def _is_mostly_numbers(sample: bytes, encoding: str) -> bool:
    cells = sample.decode(encoding, errors="replace").splitlines()[:100]
    return 2 * sum(map(is_number, cells)) > len(cells)


def _count_known_words(content: bytes, encoding: str) -> int:
    text = content.decode(encoding, errors="replace")
    found = set(re.findall(r"[^\W\d_]+", text))
    # The exact spelling counts extra, as two code pages may differ in an accent alone.
    accented = [word for word in found if not word.isascii()]
    exact = sum(word.lower() in vocabulary.CLOSE_AS_SPELLED for word in accented)
    months = sum(map(is_month_name, set(_WORD_IN_DATE.findall(text)) & set(accented)))
    return exact + months + sum(vocabulary.fold(word) in _KNOWN_WORDS for word in accented)


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True


def split_text(content: bytes, delimiter: str | None) -> Table:
    """Return the table in UTF-8 text."""
    if declared := re.match(rb'(?i)"?sep=([\t ,;|:])"?[\t ,;|]*(?=\r?\n)', content):
        delimiter = delimiter or declared[1].decode()
        content = content[declared.end() :]
    return _table(content, delimiter or _detect_delimiter(content))


def _table(content: bytes, delimiter: str) -> Table:
    split = _split_at_tabs if delimiter == "\t" else partial(_split, delimiter=delimiter)
    return Table(partial(split, content), delimiter, content=content)


def _split(content: bytes, delimiter: str) -> Lines:
    # pandas.read_csv cannot do this step: it hides the line and the length of a ragged row.
    text = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
    lines = (line.replace("\t", " ").strip() + "\n" for line in text) if delimiter == " " else text
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in reader:
            if reader.line_num > line:
                _check_quotes(row, line, delimiter)
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        cause = "a cell is too long, or opens a quotation mark that is never closed"
        raise line_error(line, f"{cause}; correct the line.") from None


def _split_at_tabs(content: bytes) -> Lines:
    rows = _split(content, "\t")
    while batch := dict(islice(rows, BATCH_ROWS)):
        _split_at_spaces([*batch.values()])
        yield from batch.items()


def _split_at_spaces(rows: list[list[str]]) -> None:
    """Split rows that have spaces in place of some tabs, if they then look like complete rows."""
    if len(set(map(len, rows))) == 1 and all(map(all, rows)):
        return
    filled = [[*filter(None, row)] for row in rows]
    complete = max(reversed(filled), key=len)
    for row, cells in zip(rows, filled, strict=True):
        if len(cells) == len(complete) or len(parts := " ".join(cells).split()) != len(complete):
            continue
        # In "1 234", next to a missing value, the space sets off thousands.
        has_grouping = all(is_number(cell) for cell in cells if " " in cell.strip())
        is_alike = all(_looks(a) == _looks(b) for a, b in zip(parts, complete, strict=True))
        if is_alike and any(map(is_number, parts)) and not (has_grouping and "" in row):
            row[:] = parts


def _looks(cell: str) -> tuple[bool, bool]:
    return is_number(cell), is_date(cell)


def _check_quotes(row: list[str], line: int, delimiter: str) -> None:
    """Refuse a row of several lines if the later ones are rows of data."""
    for part in (part for cell in row for part in cell.split("\n")[1:]):
        cells = part.replace('"', "").split(delimiter)
        if all(map(is_number, cells)) or (len(cells) > 1 and any(map(is_date, cells))):
            cause = "a quotation mark is not closed and takes in the rows below"
            raise line_error(line, f"{cause}; close or remove it.")


def _detect_delimiter(content: bytes, n_lines: int = _SNIFFED_LINES[0]) -> str:
    """Choose the delimiter that turns the most lines into dates and numbers."""
    head = b"".join(islice(io.BytesIO(content), n_lines))
    present = [mark for mark in _DELIMITERS if mark.encode() in head]
    samples = {mark: _sample(head, mark) for mark in [*present, _ONE_COLUMN, " "]}
    scores = {mark: sum(map(_score, sample)) for mark, sample in samples.items()}
    space_score = scores.pop(" ")
    best = max(scores.values())
    if best < n_lines / 2 and n_lines < _SNIFFED_LINES[1] and len(head) < len(content):
        return _detect_delimiter(content, _SNIFFED_LINES[1])  # the titles are long
    if space_score > 2 * best:
        return " "
    # Titles add a little to any score, so the order of preference decides among close ones.
    close = [mark for mark, score in scores.items() if score >= 0.75 * best]
    if close[:2] == [",", _ONE_COLUMN] and best and not _has_two_columns(samples[","]):
        return _ONE_COLUMN
    return close[0]


def _sample(head: bytes, delimiter: str) -> list[Row]:
    try:
        return _table(head, delimiter).sample
    except ReadError:
        # The full pass reports an unclosed quotation mark; here it must not hide the delimiter.
        return _table(head.replace(b'"', b""), delimiter).sample if b'"' in head else []


def _score(row: Row) -> int:
    """Give one point to a line with a number, and two more if it has a date and other cells."""
    cells = list(islice(row.cells.values(), 50))
    has_date = row.length > 1 and any(is_date(cell) or is_compact_date(cell) for cell in cells)
    return 2 * has_date + any(map(is_number, cells))


def _has_two_columns(sample: list[Row]) -> bool:
    """Whether lines such as '1,125' are two cells rather than one number."""
    body = [row for row in sample if is_number(row.cell(0))]
    if not body:
        return True
    above = [row for row in sample if row.line < body[0].line]
    if above and above[-1].length > 1 and above[-1].length == body[0].length:
        return True
    return is_row_counter([row.cell(0) for row in body])
