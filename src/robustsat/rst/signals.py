"""The signal registry. A signal is a pure function of one scene (and, for `mir_step`, the one before)."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from robustsat.imagery.sensors import PLATFORMS_WITHOUT_TIR12, VALUE
from robustsat.rst.observation import Observation
from robustsat.study.base import Positive, Section

Emissivity = Annotated[float, Field(gt=0.5, le=1)]
MIN_CLASS_CELLS = 10
MIXED_LST = "lst_excess_mixed"  # made only beside `lst_excess`, under the paper's protocol; a study cannot ask for it


class NoParameters(Section):
    pass


@dataclass(frozen=True)
class Signal:
    description: str
    units: str | None  # None for the archive's own
    channels: tuple[str, ...]
    compute: Callable[[Observation, Any], np.ndarray | None]
    parameters: type[Section] = NoParameters
    uses_previous: bool = False
    estimator: str | None = None  # in place of the study's
    keeps_all: bool = False  # cloudy and saturated cells enter the reference too

    def usable(self, observation: Observation) -> np.ndarray:
        """The cells that may enter a reference: clear and unsaturated."""
        usable = np.ones(observation.scene.shape, bool)
        seen = [observation, *([observation.previous] if self.uses_previous and observation.previous else [])]
        for one in () if self.keeps_all else seen:
            usable &= one.clear & ~one.scene.saturated(*self.channels)
        return usable


def _channel(name: str) -> Callable[[Observation, Any], np.ndarray]:
    return lambda observation, _: observation.scene[name]


def _difference(first: str, second: str) -> Callable[[Observation, Any], np.ndarray]:
    return lambda observation, _: observation.scene[first] - observation.scene[second]


def step_before(times: Sequence[datetime], time: datetime, step: timedelta) -> datetime | None:
    """Of sorted times, the one a step before `time`, give or take a fifth of the step. None across a gap."""
    at = bisect_left(times, time - step)
    nearest = min(times[max(at - 1, 0) : at + 1], key=lambda other: abs(time - step - other), default=None)
    return nearest if nearest and abs(time - step - nearest) <= step / 5 else None


def mir_step(observation: Observation, _: Any) -> np.ndarray | None:
    """The change since the slot before (Pergola et al. 2008, equation 2.5)."""
    previous = observation.previous
    return observation.scene["mir"] - previous.scene["mir"] if previous and previous.scene.has("mir") else None


def excess(temperature: np.ndarray, clear: np.ndarray, land: np.ndarray) -> np.ndarray:
    """Temperature less the scene's mean over clear cells of the same class, land or sea (Di Bello et al. 2004,
    equation 4.1). NaN under cloud."""
    result = np.full(temperature.shape, np.nan, np.float32)
    for kind in (land, ~land):
        cells = kind & clear & np.isfinite(temperature)
        if cells.sum() >= MIN_CLASS_CELLS:
            result[cells] = temperature[cells] - temperature[cells].mean(dtype=float)
    return result


class LstParameters(Section):
    emissivity_11: Emissivity = 0.95
    """At 11 um (Di Bello et al. 2004, for November)."""
    emissivity_12: Emissivity = 0.96
    """At 12 um (likewise)."""
    assume_tir12_equals_tir11: bool = False
    """If a platform has no 12 um channel, go on without a split window in all years. Every output is marked."""


def split_window_lst(t11: np.ndarray, t12: np.ndarray, emissivity_11: float, emissivity_12: float) -> np.ndarray:
    """Becker and Li's land surface temperature (Di Bello et al. 2004, equation 4.3)."""
    mean = (emissivity_11 + emissivity_12) / 2
    grey, spectral = (1 - mean) / mean, (emissivity_11 - emissivity_12) / mean**2
    return (
        1.274
        + (1 + 0.15616 * grey - 0.482 * spectral) * (t11 + t12) / 2
        + (6.26 + 3.98 * grey + 38.33 * spectral) * (t11 - t12) / 2
    )


def lst_excess(observation: Observation, parameters: LstParameters) -> np.ndarray | None:
    scene, second = observation.scene, "tir11" if parameters.assume_tir12_equals_tir11 else "tir12"
    if not scene.has(second):
        return None
    lst = split_window_lst(scene["tir11"], scene[second], parameters.emissivity_11, parameters.emissivity_12)
    return excess(lst, observation.clear, observation.site.land)


def lst_excess_mixed(observation: Observation, parameters: LstParameters) -> np.ndarray | None:
    """A split window in some years and none in others. Water vapour over relief then looks like an anomaly."""
    lacking = observation.scene.platform in PLATFORMS_WITHOUT_TIR12
    return lst_excess(observation, parameters.model_copy(update={"assume_tir12_equals_tir11": lacking}))


class SeaVisParameters(Section):
    min_ratio: Positive = 1.3
    """vis / nir at or below this is cloud. The paper puts cloud near 1 and aerosol at 1.75 to 2; the cut is ours."""


def sea_vis(observation: Observation, parameters: SeaVisParameters) -> np.ndarray | None:
    """Visible reflectance over open sea by day, where the ratio test finds no cloud (Pergola et al. 2001, 3.1)."""
    scene = observation.scene
    day = ~(scene.get("solar_zenith") >= 85) & (scene["vis"] > 0)
    if not day.any():
        return None
    return np.where(
        observation.site.open_sea & day & (scene["vis"] > parameters.min_ratio * scene["nir"]),
        scene["vis"],
        np.nan,
    )


def _value(observation: Observation, _: Any) -> np.ndarray:
    """NaN under cloud, since no method follows that could tell a cloud from an anomaly."""
    return np.where(observation.clear, observation.scene[VALUE], np.nan)


def _mir_contrast(observation: Observation, _: Any) -> np.ndarray:
    return observation.lattice.to_grid(observation.contrast.score, np.nan)


SIGNALS: dict[str, Signal] = {
    "vis": Signal("visible reflectance", "1", ("vis",), _channel("vis")),
    "mir": Signal("mid-infrared brightness temperature", "K", ("mir",), _channel("mir")),
    "tir11": Signal("11 um brightness temperature", "K", ("tir11",), _channel("tir11")),
    "mir_minus_tir11": Signal("mid-infrared less 11 um", "K", ("mir", "tir11"), _difference("mir", "tir11")),
    "tir11_minus_tir12": Signal("11 um less 12 um", "K", ("tir11", "tir12"), _difference("tir11", "tir12")),
    "mir_step": Signal("mid-infrared change since the slot before", "K", ("mir",), mir_step, uses_previous=True),
    "tir11_excess": Signal(
        "11 um less the scene's clear mean",
        "K",
        ("tir11",),
        lambda observation, _: excess(observation.scene["tir11"], observation.clear, observation.site.land),
    ),
    "lst_excess": Signal(
        "land surface temperature less the scene's clear mean", "K", ("tir11",), lst_excess, LstParameters
    ),
    MIXED_LST: Signal(
        "land surface temperature excess, MIXED TREATMENT: T12 = T11 in some years only",
        "K",
        ("tir11",),
        lst_excess_mixed,
        LstParameters,
    ),
    "sea_vis": Signal("visible reflectance over cloud-free sea", "1", ("vis", "nir"), sea_vis, SeaVisParameters),
    "mir_contrast": Signal(
        "mid-infrared radiance beyond what 11 um, the neighbourhood, cloud and sunlight explain, in local deviations",
        "1",
        ("mir", "tir11"),
        _mir_contrast,
        estimator="robust",
        keeps_all=True,
    ),
    VALUE: Signal("the archive's own quantity", None, (VALUE,), _value),
}


def compute_signal(
    name: str, observation: Observation, parameters: Mapping[str, Section] | None = None
) -> np.ndarray | None:
    """None if the scene cannot serve it. A signal that `parameters` does not name has its defaults."""
    signal = SIGNALS[name]
    if not observation.scene.has(*signal.channels):
        return None
    return signal.compute(observation, (parameters or {}).get(name) or signal.parameters())


def reference_sample(name: str, observation: Observation) -> np.ndarray | None:
    """What a scene adds to a signal's history."""
    values = observation.signal(name)
    if values is None or (usable := SIGNALS[name].usable(observation)).all():
        return values
    return np.where(usable, values, np.nan)
