"""The picture of a live scene."""

import io

from robustsat.clock.times import iso
from robustsat.methods.base import CloudType, Findings
from robustsat.methods.registry import METHODS
from robustsat.report.figures import channel_units, legend, panels, stamp
from robustsat.report.maps import NO_DATA, ORANGE, RED, SKY, MapFrame, stretch
from robustsat.rst.observation import Observation


def draw(
    frame: MapFrame,
    observation: Observation,
    findings: Findings,
    methods: list[str],
    title: str,
    simulated: bool,
) -> bytes:
    """A PNG of the scene with what these methods flag."""
    scene = observation.scene
    channel = next(filter(scene.has, ("mir", "tir11", *scene.channels)))
    figure, (ax,) = panels(1, 1, 1.1 * frame.height_per_width)
    frame.draw(
        ax,
        scene[channel],
        f"{title}, {iso(scene.time)}",
        f"{channel} ({units})" if (units := channel_units(scene, channel)) else channel,
        cmap="gray",
        **stretch(scene[channel]),
    )
    entries = {}
    for name in sorted(methods, key=lambda name: METHODS[name].kind, reverse=True):
        entries[name] = RED if METHODS[name].kind == "hotspot" else SKY
        frame.overlay(ax, findings.verdicts[name].flagged, entries[name])
    for types in (findings.verdicts[name].detection.cloud_type for name in methods):
        if types is not None and (types == CloudType.CANDIDATE).any():
            entries["possible eruption cloud"] = ORANGE
            frame.overlay(ax, types == CloudType.CANDIDATE, ORANGE)
    legend(figure, entries | {"not observed": NO_DATA}, columns=4)
    stamp(figure, simulated)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return buffer.getvalue()
