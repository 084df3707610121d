"""The picture of a live scene."""

import io

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from robustsat.clock.times import iso
from robustsat.methods.base import CloudType, Findings, Verdict
from robustsat.methods.registry import METHODS
from robustsat.report.composites import composite, grey
from robustsat.report.figures import panels, stamp
from robustsat.report.maps import NO_DATA, RED, YELLOW, MapFrame, swatch
from robustsat.rst.observation import Observation


def draw(
    frame: MapFrame,
    observation: Observation,
    findings: Findings,
    methods: list[str],
    title: str,
    simulated: bool,
) -> bytes:
    """A PNG of the scene with what these methods flag. With a plume or a candidate it is in colour, if it can be."""
    scene = observation.scene
    heat, clouds = (
        {name: findings.verdicts[name] for name in methods if METHODS[name].kind == kind}
        for kind in ("hotspot", "plume")
    )
    clouds = {name: verdict for name, verdict in clouds.items() if verdict.flagged.any()}
    picture = composite(scene) if clouds else grey(scene)
    figure, (ax,) = panels(1, 1, 1.1 * frame.height_per_width)
    entries = picture.draw(frame, ax, f"{title}, {iso(scene.time)}" + f"\n{picture.title}" * bool(clouds))
    if clouds:
        entries += _outlines(frame, ax, list(clouds.values()))
    for name, verdict in heat.items():
        frame.overlay(ax, verdict.flagged, RED)
        if clouds:  # ash is red too
            frame.edge(ax, verdict.flagged, YELLOW)
        entries.append(swatch(RED, f"hot ({name})", edge=YELLOW if clouds else None))
    figure.legend(
        handles=[*entries, swatch(NO_DATA, "not observed")], loc="outside lower center", ncols=3, frameon=False
    )
    stamp(figure, simulated)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return buffer.getvalue()


def _outlines(frame: MapFrame, ax: Axes, verdicts: list[Verdict]) -> list[Artist]:
    """A candidate stays one whatever another method calls it, since Prata's test cannot tell."""
    plume = np.logical_or.reduce([verdict.flagged for verdict in verdicts])
    candidate = np.zeros_like(plume)
    for verdict in verdicts:
        candidate |= verdict.flagged & (verdict.detection.cloud_type == CloudType.CANDIDATE)
    return frame.outline(ax, plume, candidate)
