"""Errors that are meant for users."""

import difflib
import errno
from collections.abc import Iterable


class RobustsatError(Exception):
    """A fault in the input or the surroundings. The message names the place, the cause and the remedy."""


def out_of_space(error: Exception) -> bool:
    return getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The nearest choice as a question, or the list of choices when none is near."""
    names = sorted(choices)
    near = difflib.get_close_matches(word, names, n=1)
    return f"Did you mean '{near[0]}'?" if near else f"Choose from: {', '.join(names)}."
