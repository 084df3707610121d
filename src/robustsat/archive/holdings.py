"""Which of an archive's channels its files really hold."""

import tempfile
from pathlib import Path

from robustsat.archive.inventory import Inventory
from robustsat.archive.isolate import Failure
from robustsat.archive.ledger import UNRECORDED
from robustsat.archive.probing import probe
from robustsat.archive.readers import reader_for
from robustsat.archive.readers.base import Reader
from robustsat.archive.source import Source

_OPENED = 5  # scenes


def absent_by_name(inventory: Inventory) -> set[str]:
    """The channels for which no scene has a file."""
    kinds = {(source.platform, source.parts): source for source in inventory.sources}
    stacked = [source.parts for source in kinds.values() if UNRECORDED in source.files]  # named by their channels
    with tempfile.TemporaryDirectory(prefix="robustsat-") as scratch:
        reader = reader_for(inventory.archive, Path(scratch))
        return set(inventory.archive.channels).difference(*stacked, *map(reader.channels_named, kinds.values()))


def _named_and_held(reader: Reader, source: Source) -> tuple[list[str], list[str]]:
    return reader.channels_named(source), reader.channels_held(source)


def absent_when_opened(inventory: Inventory) -> set[str]:
    """The channels that none of a few scenes holds, although the names allow them. Nothing is downloaded for this."""
    archive, sources = inventory.archive, [source for source in inventory.sources if not source.problem]
    if archive.remote:
        return set()
    answers = probe(archive, _named_and_held, sources[:: len(sources) // _OPENED + 1])
    found = [answer for answer in answers if not isinstance(answer, Failure)]  # the run will name a damaged file
    return set[str]().union(*(named for named, _ in found)).difference(*(held for _, held in found))
