"""An argument parser with one-line errors, which remembers the flags that were given."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Iterable
from typing import Any, NoReturn


class _Store(argparse.Action):
    """Store the value. ``given`` maps each flag that the user gave to all its values, in order."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        given = namespace.given
        given.setdefault(self.dest, []).append(values)
        setattr(namespace, self.dest, given[self.dest] if isinstance(self, _Append) else values)


class _Append(_Store):
    """Store the list of a repeated flag's values."""


class _Help(argparse.HelpFormatter):
    """End a flag's help with its default, unless it has none or the help names it."""

    def _get_help_string(self, action: argparse.Action) -> str:
        text, value = action.help or "", action.default
        if value is None or action.nargs == 0 or "default" in text:
            return text
        shown = " ".join(map(str, value)) if isinstance(value, list) else value
        return f"{text} (default: {shown})"


class Parser(argparse.ArgumentParser):
    """A parser whose errors take one line, and whose flags cannot be shortened."""

    def __init__(self, **options: Any) -> None:
        # A flag added later must not make a user's abbreviation ambiguous.
        super().__init__(allow_abbrev=False, formatter_class=_Help, **options)
        self.register("action", None, _Store)
        self.register("action", "append", _Append)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        words, last_flag = [], ""
        for word in sys.argv[1:] if args is None else args:
            if last_flag == "--weights" and re.match(r"-[\d.]", word):
                word = f" {word}"  # argparse would read a weight such as -1e-2 as a flag
            last_flag = word if word.startswith("-") else last_flag
            words.append(word)
        return super().parse_known_args(words, namespace or argparse.Namespace(given={}))

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"hgmfam: error: {' '.join(message.split())} (see {self.prog} --help)\n")


def flag(name: str) -> str:
    """Return the flag for an argument: ``burn_in`` becomes ``--burn-in``."""
    return f"--{name.replace('_', '-')}"


def refuse_flags(arguments: argparse.Namespace, names: Iterable[str], reason: str) -> None:
    """Raise if the user gave any of these flags, which would have no effect in this context."""
    for name in names:
        if name in arguments.given or getattr(arguments, name) is True:
            raise ValueError(f"{flag(name)} {reason}.")
