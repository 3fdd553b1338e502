"""Decode bytes to UTF-8 text, or explain what other kind of file they are."""

from __future__ import annotations

import io
import re
from itertools import islice

from hgmfam.findings import option
from hgmfam.reading.cells import vocabulary
from hgmfam.reading.cells.month_names import is_month_name
from hgmfam.reading.cells.numbers import is_number
from hgmfam.reading.errors import ReadError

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


def to_utf8(content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """
    Return the text as UTF-8 with LF or CR LF line ends, and its possible encodings.

    The first encoding is the one that was used. Any others fit the text about as well.
    """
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
    return _normalize_line_ends(content), [found, *rivals]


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
