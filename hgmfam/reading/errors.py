"""The reader's errors, and helpers that format their messages."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from contextvars import ContextVar

from hgmfam.findings import option, remedy

NO_VALUES = "The table has dates but no values; download or export it again."
_LONGEST_QUOTE = 50
_LONGEST_LIST = 8
#: `Table.line_noun` of the table that is being read.
line_noun: ContextVar[str] = ContextVar("line_noun", default="line")


class ReadError(ValueError):
    """
    A file cannot be read, or can be read in more than one way.

    The message is one line. It gives the cause, the line of the file where there is one,
    and the remedy.

    Examples
    --------
    >>> import io
    >>> from hgmfam import ReadError, read_returns
    >>> try:
    ...     read_returns(io.StringIO("date,USD,JPY\\n2024-01-02,1.09,155.7\\n2024-01-03,1.1,156.2"))
    ... except ReadError as error:
    ...     print(error)
    Several columns could hold the series ('USD', 'JPY'); pass column='USD' or another of them.
    """


class NoTableError(ReadError):
    """No table was found, so the caller may try another sheet or another delimiter."""


class DatesInRowError(NoTableError):
    """The dates run along the row that is the error's argument."""


class SplitError(ReadError):
    """Prices jump where the file's own returns do not, which concerns all of its assets."""


@contextlib.contextmanager
def reporting_damage(what: str) -> Iterator[None]:
    """Convert any error that a library raises while reading a binary file into a `ReadError`."""
    try:
        yield
    except (ReadError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a Rust library is not an Exception
        message = f"The {what} is damaged, or has a password; download or save it again."
        raise ReadError(message) from error


def count(number: int, noun: str) -> str:
    """Write '1 row' or '1,200 rows'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quote(text: str) -> str:
    """Quote a piece of the file, short and with control characters escaped."""
    text = str(text).strip()
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def listing(names: Sequence[str]) -> str:
    """Quote the first few of `names`."""
    shown = ", ".join(map(quote, names[:_LONGEST_LIST]))
    more = len(names) - _LONGEST_LIST
    return f"{shown} and {more:,} more" if more > 0 else shown


def argument(name: str) -> str:
    """Name an option without a value: ``date_column=`` or ``--date-column``."""
    return remedy(f"{name}=", f"--{name.replace('_', '-')}")


def line_name(*numbers: int) -> str:
    """Say where rows of the table are in the file, as in 'line 3' or 'lines 3 and 4'."""
    noun = line_noun.get() + "s" * (len(numbers) > 1)
    return f"{noun} {' and '.join(map(str, numbers))}"


def line_error(line: int, message: str) -> ReadError:
    """Return an error that begins with its place in the file."""
    return ReadError(f"{line_name(line).capitalize()}: {message}")


def choose_one(
    cause: str, name: str, values: Sequence[str], hint: str | None = None, note: str = ""
) -> ReadError:
    """Return an error that asks for the option `name`, suggesting `hint` or the first value."""
    example = option(name, hint or values[0])
    return ReadError(f"{cause} ({listing(values)}); pass {example} or another of them.{note}")


def bad_row(line: int, cause: str, other_remedy: str = "") -> ReadError:
    """Return the error for a row that the user can either correct or have dropped."""
    drop = f"pass {option('bad_rows', 'drop')} to leave such rows out"
    return line_error(line, f"{cause}; correct it, or {drop}{other_remedy}.")
