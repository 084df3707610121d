"""robustsat watch and robustsat test-alert."""

from pathlib import Path
from typing import Annotated

import typer

from robustsat.cli.common import DEFAULT_RESULTS, ResultsFolder, StudyFile, open_study, say


def watch(
    study: StudyFile,
    results: ResultsFolder = DEFAULT_RESULTS,
    once: Annotated[bool, typer.Option("--once", help="Handle what is waiting and exit, for cron.")] = False,
) -> None:
    """Follow the archives, score each new scene against the stored references, and send alerts."""
    from robustsat.watch.loop import follow

    follow(*open_study(study, results), once, say)


def test_alert(study: StudyFile) -> None:
    """Send a test alert to every destination in the study."""
    from robustsat.watch.delivery import send_test

    for channel in send_test(open_study(study, Path())[0]):
        say(f"Sent a test alert by {channel}.")
