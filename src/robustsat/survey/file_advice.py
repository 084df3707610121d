"""Warnings about what an archive's files are and hold."""

from collections import Counter
from collections.abc import Iterator

from robustsat.archive import holdings
from robustsat.archive.containers import base_name
from robustsat.archive.inventory import Inventory, pattern_hint
from robustsat.methods.registry import METHODS
from robustsat.rst.advice import listing
from robustsat.rst.signals import SIGNALS
from robustsat.study.bands import GRIDDED_READERS
from robustsat.survey.needs import Needs
from robustsat.text.tables import counted

_POLAR = ("avhrr", "modis", "viirs", "viirs-m", "slstr")


def unfitted(inventory: Inventory, absent: set[str]) -> Iterator[str]:
    """Of the channels whose patterns fit no file."""
    for channel in sorted(absent) if inventory.archive.reader in GRIDDED_READERS else ():
        pattern = inventory.archive.band(channel).pattern
        yield f"no file fits the pattern of {channel}, '{pattern}'{pattern_hint(inventory, channel)}."


def about_files(inventory: Inventory, needs: Needs, absent: set[str]) -> Iterator[str]:
    archive = inventory.archive
    if archive.unknown_sensor:
        yield f"{archive.unknown_sensor} Without a row, only `bands` gives wavelengths and saturation limits."
    for problem, count in Counter(source.problem for source in inventory.sources if source.problem).most_common(3):
        yield f"{count} scenes cannot be read: {problem}."
    yield from unfitted(inventory, absent)
    if needs.unserved:
        lacking = " or ".join(
            sorted(absent & {channel for name in needs.unserved for channel in METHODS[name].channels})
        )
        yield f"no file holds {lacking}, so {' and '.join(needs.unserved)} cannot be run."
    if "tir87" in absent:
        yield "no file holds tir87, so there is no Ash RGB. Add the files of that band, or take it out of `bands`."
    alike = archive.source or archive.sensor_name in _POLAR
    if not alike and len(platforms := sorted({s.platform for s in inventory.sources})) > 1:
        yield (
            f"the files come from {listing(platforms)}, which share one reference. If they view the grid "
            "from different places, give each its own archive."
        )
    if archive.reader in GRIDDED_READERS:
        yield from _rivals(inventory)
        if needs.of_kind("hotspot") and archive.table["mir"].wavelength_um is None:
            yield (
                "the mir band has no `wavelength_um`, so 3.8 um is assumed. Power can be 20% off: give it, or the "
                "`sensor`."
            )


def _rivals(inventory: Inventory) -> Iterator[str]:
    """A loose pattern takes day and night, or two satellites, for versions of one file."""
    newest = {source.start: source for source in inventory.sources if not source.copy}

    def letters(names: list[str]) -> set[str]:
        return {"".join(filter(str.isalpha, base_name(name))) for name in names}

    rivals = [
        (newest[source.start].names[0], source.names[0])
        for source in inventory.sources
        if source.copy and source.start in newest and letters(source.names) - letters(newest[source.start].names)
    ]
    if rivals:
        yield (
            f"in {counted(len(rivals), 'scene')}, files with different names have one time. Where they cover the same "
            "ground, {} is used in place of {}. Unless they are versions or tiles, narrow `pattern`.".format(*rivals[0])
        )


def unopened_channels(inventory: Inventory, needs: Needs) -> Iterator[str]:
    """Opens a few scenes, to find channels that are needed and that the files do not hold after all."""
    users = {name: METHODS[name].channels for name in needs.methods}
    users |= {f"signal {name}": SIGNALS[name].channels for name in needs.signals}
    for channel in sorted(holdings.absent_when_opened(inventory)) if users else ():
        if names := [name for name, channels in users.items() if channel in channels]:
            yield f"the scenes that were opened hold no {channel}, which {listing(names)} cannot do without."
