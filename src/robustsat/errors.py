"""Errors that are meant for users."""

import difflib
import errno
from collections.abc import Iterable


class RobustsatError(Exception):
    """A fault in the input or the surroundings. The message names the place, the cause and the remedy."""


def out_of_space(error: Exception) -> bool:
    return getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def about_file(error: OSError) -> str:
    return (
        f"{error.filename or 'a file'}: {error.strerror or error}. Check the path, its permissions and the free space."
    )


def shorten(text: str, most: int) -> str:
    """Both ends of a long text, so that a message stays a line and keeps its remedy."""
    return text if len(text) <= most else f"{text[: most // 2]} ... {text[-most // 2 :]}"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The nearest choice as a question, or the list of choices when none is near."""
    names = sorted(choices)
    near = difflib.get_close_matches(word, names, n=1)
    return f"Did you mean '{near[0]}'?" if near else f"Choose from: {', '.join(names)}."
