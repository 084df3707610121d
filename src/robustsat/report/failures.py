"""What becomes of an error in drawing: a line for the page, and a warning with its traceback for the log."""

import logging
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from robustsat.errors import out_of_space

log = logging.getLogger(__name__)

NOT_DRAWN = "could not be drawn"
_LONGEST_CAUSE = 200


@dataclass(frozen=True)
class Failure:
    text: str


def cause(error: Exception) -> str:
    return textwrap.shorten(f"{type(error).__name__}: {error}", _LONGEST_CAUSE, placeholder=" ...").rstrip(":")


def reported(title: str, error: Exception) -> Failure:
    failure = Failure(f"{title} {NOT_DRAWN} ({cause(error)}). The details are in logs/write_report.log.")
    log.warning("%s", failure.text, exc_info=error)
    return failure


@contextmanager
def guard(title: str, keep: Callable[[Failure], None]) -> Iterator[None]:
    """An error ends the block and goes to `keep`. A full disk ends the job, so that the next run draws again."""
    try:
        yield
    except Exception as error:
        if out_of_space(error):
            raise
        keep(reported(title, error))
