"""The one exception family. It lives in the lowest layer so that every layer can raise it."""

import difflib
from collections.abc import Iterable


class LiteSpikeError(Exception):
    """An expected failure, whose message says what happened and what to do next."""

    exit_status = 1


class InputError(LiteSpikeError, ValueError):
    """A file, option or argument is wrong."""

    exit_status = 2


class FitError(InputError):
    """A network is valid, but the board cannot hold it."""


class TooLarge(FitError):
    """A design is beyond what its addresses and counters can hold."""


class ToolError(LiteSpikeError):
    """An outside tool is missing or failed."""


class BoardError(LiteSpikeError):
    """A board, or the link to it, failed."""


class LiteSpikeWarning(UserWarning):
    """Something was rounded, clamped, late or lost."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the nearest known one, or all of them."""
    by_case = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold(), by_case, n=1)
    if near:
        return f"did you mean {by_case[near[0]]!r}?"
    return f"choose from {', '.join(by_case.values())}" if by_case else "there are none"
