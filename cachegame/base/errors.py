"""Errors and notes meant for the user, and the helpers that word them."""

import difflib
import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

logger = logging.getLogger("cachegame")


class InputError(ValueError):
    """A file or an option is wrong. The message is one line: the place, then the cause."""


class RunError(RuntimeError):
    """The input was fine, but the work could not be finished."""


def note(message: str) -> None:
    """Tell the user what was chosen, filled in or dropped on their behalf."""
    logger.warning("%s", printable(message))


def note_no_effect(options: Iterable[str], why: str, *, on: str = "") -> None:
    """The one wording for options that were given in vain."""
    *others, last = options
    names = f"{', '.join(others)} and {last} have" if others else f"{last} has"
    note(f"{names} no effect{f' on {on}' if on else ''}, since {why}")


@contextmanager
def quiet() -> Iterator[None]:
    """Hold back notes, for work that would repeat them many times."""

    def drop(_: logging.LogRecord) -> bool:
        return False

    logger.filters.insert(0, drop)  # before any filter that collects notes
    try:
        yield
    finally:
        logger.removeFilter(drop)


@contextmanager
def collecting_notes() -> Iterator[list[str]]:
    """Yields a list that gets the notes, in place of the user."""
    notes: list[str] = []

    def hold_back(record: logging.LogRecord) -> bool:
        notes.append(record.getMessage())
        return False

    logger.addFilter(hold_back)
    try:
        yield notes
    finally:
        logger.removeFilter(hold_back)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def printable(text: str) -> str:
    """Spell out control characters, so that a name cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def quote(value: object) -> str:
    """A user's value as an error shows it: quoted, and cut short if it is long."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listing(names: Sequence[str], most: int = 12, separator: str = ", ") -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return separator.join(names[:most]) + more


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """An error for a name that is not among `known`, with the nearest one that is."""
    # Suggesting is quadratic in a name's length and linear in their number, so both are capped.
    names = [choice for choice, _ in zip(known, range(5000), strict=False)]
    folded = {choice.casefold()[:80]: choice for choice in names}
    close = difflib.get_close_matches(str(name).casefold()[:80], folded, n=1)
    if close:
        return InputError(f"unknown {kind} {quote(name)}; did you mean {quote(folded[close[0]])}?")
    return InputError(f"unknown {kind} {quote(name)}; known: {listing(names) or 'none'}")
