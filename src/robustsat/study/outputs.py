"""Settings of the evaluation, the report and the use of computers."""

from datetime import timedelta
from typing import Annotated

from pydantic import Field

from robustsat.study.base import Duration, Listed, Location, Positive, Section, Start


class Evaluation(Section):
    """`true`, or a block of these settings, injects sources of known power into the study's own scenes."""

    powers_mw: Annotated[tuple[Positive, ...], Listed, Field(min_length=1)] = (
        0.1,
        0.3,
        1.0,
        3.0,
        10.0,
        30.0,
        100.0,
    )
    """Radiative powers tried."""
    temperature_k: float = Field(1000.0, ge=400, le=2000)
    """Of the source."""
    split: Annotated[tuple[Positive, ...], Listed, Field(min_length=1, max_length=3)] = (0.7, 0.15, 0.15)
    """Shares of the source in a pixel, the next one across and the next one down."""
    min_distance_km: float = Field(2.6, ge=0)
    """Sources are placed at least this far from every target."""
    stray_distance_km: float = Field(4.0, ge=0)
    """A flag in an untouched scene is stray beyond this distance from every target."""
    max_scenes: int = Field(300, ge=1)
    """Most scenes tried in each archive, evenly spread."""
    labels: Location | None = None
    """A table of `time` and `hot` (or `hot_pixels`), and optionally `target`, to score against."""
    seed: int = Field(0, ge=0)
    """Of the random places."""


class Report(Section):
    """What the report shows."""

    max_scenes: int = Field(400, ge=1)
    """Most scenes of each archive in the browser: the strongest detections and an even sample of the rest."""
    dates: Annotated[tuple[Start, ...], Listed] = ()
    """Days or times that always get a map and daily curves."""
    case: str | None = None
    """A case of `resources/findings.csv`, whose published findings are shown beside the run's."""
    max_gap: Duration = timedelta(days=2)
    """Lava volume is not integrated across a longer gap between usable scenes."""


class Compute(Section):
    """Where the work is done."""

    scheduler: str | None = None
    """Address of a dask.distributed scheduler for the tiled stages. Its workers must see the results folder."""
    scratch: Location | None = None
    """Folder for temporary files. Default: the node's own (`TMPDIR`)."""
