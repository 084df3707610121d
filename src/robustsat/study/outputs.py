"""Settings of the evaluation, the report and the use of computers."""

from datetime import timedelta
from itertools import product
from typing import Annotated, Literal

from pydantic import Field

from robustsat.study.base import Duration, Listed, Location, Lower, Positive, Section, Start

Shape = Literal["point", "flow", "field"]
Where = Literal["anywhere", "flank"]
_DRAWN_OF_MANY = 3  # the figures of ten targets can take as long as all the rest of a small study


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
    """Radiative powers tried: of a point, or of each pixel of a flow or a field."""
    temperature_k: float = Field(1000.0, ge=400, le=2000)
    """Of a point source."""
    split: Annotated[tuple[Positive, ...], Listed, Field(min_length=1, max_length=3)] = (0.7, 0.15, 0.15)
    """Shares of a point source in a pixel, the next one across and the next one down."""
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
    shapes: Annotated[tuple[Annotated[Shape, Lower], ...], Listed, Field(min_length=1)] = ("point", "flow", "field")
    """What is planted: `point`, `flow`, `field`. Points anywhere are always tried."""
    places: Annotated[tuple[Annotated[Where, Lower], ...], Listed, Field(min_length=1)] = ("anywhere", "flank")
    """Where each shape is planted: `anywhere`, or on the `flank` of a target."""
    flank_km: float = Field(5.0, gt=0)
    """A flank reaches from `min_distance_km` out to here. It is moved out and widened to suit coarse pixels."""
    flow_pixels: int = Field(12, ge=2, le=200)
    """Length of a flow, in instrument pixels."""
    field_pixels: int = Field(100, ge=4, le=10_000)
    """Area of a field, in instrument pixels."""
    lava_temperature_k: float = Field(750.0, ge=400, le=2000)
    """Of flows and fields."""
    max_lava_scenes: int = Field(60, ge=1)
    """Most of the scenes tried that also get flows and fields."""

    @property
    def plantings(self) -> list[tuple[Shape, Where]]:
        """Each shape and place to try, once."""
        return list(dict.fromkeys([("point", "anywhere"), *product(self.shapes, self.places)]))


class Report(Section):
    """What the report shows."""

    max_scenes: int = Field(400, ge=1)
    """Most scenes of each archive in the browser: the strongest detections and an even sample of the rest."""
    max_targets: Annotated[int, Field(ge=1)] | Annotated[Literal["all"], Lower] = 10
    """Most targets with PNG and PDF figures and findings of their own, or `all`: those hot in most scenes. Unless it
    is set, a study of more than 10 draws 3. Every target has its rows in the tables, and a page."""
    dates: Annotated[tuple[Start, ...], Listed] = ()
    """Days or times that always get a map and daily curves."""
    case: str | None = None
    """A case of `resources/findings.csv`, whose published findings are shown beside the run's."""
    max_gap: Duration = timedelta(days=2)
    """Lava volume is not integrated across a longer gap between usable scenes."""

    def drawn(self, targets: int) -> int:
        """How many of so many targets get figures."""
        if self.max_targets == "all" or targets <= self.max_targets:
            return targets
        return self.max_targets if "max_targets" in self.model_fields_set else _DRAWN_OF_MANY


class Compute(Section):
    """Where the work is done."""

    scheduler: str | None = None
    """Address of a dask.distributed scheduler for the tiled stages. Its workers must see the results folder."""
    scratch: Location | None = None
    """Folder for temporary files. Default: the node's own (`TMPDIR`)."""
