"""The headings of the pages' tables, and how their cells are written."""

from datetime import datetime
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from robustsat.clock.times import parse_iso
from robustsat.report import words

_SHARES = {
    "flagged_share": "Flagged (%)",
    "flag_rate": "Flagged (%)",
    "hit_rate": "Shocks hit (%)",
    "chance_hit_rate": "Hit by chance (%)",
    "false_alarm_rate": "False alarms (%)",
    "chance_false_alarm_rate": "False by chance (%)",
    "alarm_fraction": "Time under alarm (%)",
    "miss_rate": "Shocks missed (%)",
    "cloud_fraction": "Cloud (%)",
}
_HEADINGS = _SHARES | {
    "time": "Time (UTC)",
    "hot": "Hot scenes",
    "effusion_min_m3_s": "Least effusion (m³/s)",
    "effusion_max_m3_s": "Greatest effusion (m³/s)",
    "max_power_mw": "Highest power (MW)",
    "flagged_cells": "Cells flagged",
    "judged_cells": "Cells judged",
    "cloudy_cells": "Cells cloudy",
    "cloud_type": "Taken for",
    "area_km2": "Area (km²)",
    "distance_km": "Distance of its centre (km)",
    "bearing_deg": "Bearing (degrees)",
    "touches_target": "Touches the target",
    "scenes_with_stray": "Scenes with a stray flag",
    "scenes_with_event": "Scenes with an event",
    "measured_over_true": "Measured over true size",
    "period": "Day or night",
    "hits": "Found",
    "extra": "Flagged all the same",
    "unjudged": "Not judged",
    "screened": "Scenes screened out",
    "overpass_utc": "Overpass (UTC)",
    "statistic_before": "Statistic before the shock",
    "statistic_after": "Statistic after it",
    "area_above_0_6_km2": "Area above an index of 0.6 (km²)",
    "area_above_1_km2": "Area above 1 (km²)",
    "reference_std": "Deviation of the reference",
    "validation_peak": "Highest mean index, year of the shock",
    "control_rms": "Root mean square, control years",
    "uncorrected_p_value": "p-value, uncorrected",
    "threshold": "Index above",
}
_UNITS = {"_km2": "km²", "_km": "km", "_mw": "MW", "_k": "K", "_days": "days"}
_WHOLE = ("year", "bearing_deg")
_CODES = ("status", "cloud_type", "role", "rule", "doubt")
_SENTENCES = ("cause", "reason", "this run", "published", "volume by heat budget", "volume by radiant density")


def heading(column: str) -> str:
    if column in _HEADINGS:
        return _HEADINGS[column]
    for ending, unit in _UNITS.items():
        if column.endswith(ending):
            return f"{heading(column.removesuffix(ending))} ({unit})"
    return column[:1].upper() + column[1:].replace("_", " ")


def cell(value: Any, column: str, prose: words.Prose) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(cell(part, column, prose) for part in value)
    if pd.isna(value):
        return ""
    if isinstance(value, datetime):
        return words.time_tag(value)
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Real):
        if column in _SHARES:
            return words.amount(100 * float(value))
        if column in _WHOLE:
            return f"{value:.0f}"
        return f"{value:,}" if isinstance(value, Integral) else words.amount(float(value))
    if column == "time" and words.ISO_TIME.fullmatch(value):
        return words.time_tag(parse_iso(value))
    return prose(value) if column in _SENTENCES else value.replace("_", " ") if column in _CODES else str(value)
