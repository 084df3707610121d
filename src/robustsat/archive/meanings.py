"""Guessing which channel a band or variable is, and its units, from its names and its values."""

import re

import numpy as np

from robustsat.archive import products
from robustsat.imagery import sensors
from robustsat.study.bands import RADIANCE

Meaning = tuple[str | None, str]  # the sensor, if a band's name shows it, and the channel
_TEMPERATURES = "lst sst tir bt ts skt irwin temperature temp t2m"
_OTHER_QUANTITIES = "olr ulwrf so2 no2 tcwv pwv tpw iwv vapour vapor aod ndvi slhf"
_WORDS: dict[str, Meaning] = {
    **{channel: (None, channel) for channel in sensors.CHANNELS},
    **{
        band.names[0].lower(): (sensor, channel)
        for sensor in ("viirs", "viirs-m", "abi", "seviri", "fci")
        for channel, band in sensors.SENSORS[sensor].items()
    },
    **{"i4": ("viirs", "mir"), "i5": ("viirs", "tir11")},
    **dict.fromkeys(_OTHER_QUANTITIES.split(), (None, sensors.VALUE)),
    **dict.fromkeys(_TEMPERATURES.split(), (None, "tir11")),
}
_AUXILIARY = re.compile(
    r"(?<![a-z])(q[ac]|dqf|quality|flags?|mask|cloud|err|error|precision|uncertainty|bias|anom|anomaly|std|stdev|"
    r"deviation|count|cov|d?time|angle?|zenith|azimuth|emis|bnds|bounds|(sub)?lat(itude)?s?|lon(gitude)?s?)(?![a-z])"
)


def meaning_of(*names: str) -> Meaning | None:
    """By the first of these names that tells."""
    for name in names:
        if products.product_of(name):
            return None, "tir11"
        text = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()
        text = re.sub(r"-m\d(c\d\d)", r"-\1", text)  # ABI's scan mode runs into its band
        for word, meaning in _WORDS.items():
            if re.search(rf"(?<![a-z0-9]){word}(?![a-z0-9])", text):
                return meaning
    return None


def is_auxiliary(name: str) -> bool:
    """Whether it goes with a measurement, as its quality or angle, say."""
    return _AUXILIARY.search(re.sub(r"\{.*\}", "", name.lower())) is not None


def likely_units(meaning: Meaning | None, name: str, values: np.ndarray) -> str | None:
    """None if the values suit no units of the channel. What has no telling name can only be in kelvin."""
    low, middle, high = np.percentile(values, [1, 50, 99]) if values.size else (300, 300, 300)
    if meaning and meaning[1] in sensors.SOLAR_CHANNELS:
        return "%" if values.size and high > 2 else "1"
    if 170 < middle < 400:
        return "K"
    if meaning is None:
        return None
    if low > 0 and high < (4 if meaning[1] == "mir" else 16) and not re.search("lst|sst|skt|temp|t2m", name.lower()):
        return RADIANCE
    return "degC" if -90 < middle < 70 else None
