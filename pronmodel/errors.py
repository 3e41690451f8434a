"""The error that bad input raises, and the means to report many faults at once."""

from collections.abc import Iterable
from typing import NamedTuple

MAX_LISTED = 20


class InputError(ValueError):
    """A file or an argument cannot be used. The message names it and gives the cause."""


class UtteranceError(InputError):
    """One utterance cannot be used; the rest of the corpus can."""


class Location(NamedTuple):
    path: str
    line: int

    def __str__(self) -> str:
        return f"{self.path}:{self.line}"


class Problems:
    """Collects faults, so that one refusal lists them all."""

    def __init__(self) -> None:
        self._messages: list[str] = []

    def add(self, where: object, cause: object) -> None:
        self._messages.append(f"{where}: {cause}" if where else str(cause))

    def raise_any(self, advice: str = "") -> None:
        if not self._messages:
            return
        lines = self._messages[:MAX_LISTED]
        if len(self._messages) > MAX_LISTED:
            lines.append(f"... and {len(self._messages) - MAX_LISTED} more")
        raise InputError("\n".join([*lines, advice]).rstrip())


def listing(items: Iterable[object], limit: int = MAX_LISTED) -> str:
    """Join the first `limit` items for a message, and count the others."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest
