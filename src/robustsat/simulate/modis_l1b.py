"""MODIS as a 1 km level 1b granule with its geolocation file, in HDF-EOS. Its scans overlap away from nadir."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from robustsat.simulate import orbit
from robustsat.simulate.noaa_l1b import Observer

_WIDTH, _DETECTORS, _LINE_S, _TOP, _SATURATED = 1354, 10, 0.14771, 32767, 65533
# Each variable's bands; for those that are simulated, the channel and the value of the highest count.
_VARIABLES: dict[str, dict[str, tuple[str, float]]] = {
    "EV_250_Aggr1km_RefSB": {"1": ("vis", 1.6), "2": ("nir", 1.6)},
    "EV_500_Aggr1km_RefSB": {"6": ("swir16", 1.6), "7": ("swir16", 1.6)},
    "EV_1KM_RefSB": {"8": ("vis", 1.6), "9": ("vis", 1.6)},
    "EV_1KM_Emissive": {
        "21": ("mir", 490.0),
        "22": ("mir", 331.0),
        "29": ("tir87", 340.0),
        "31": ("tir11", 390.0),
        "32": ("tir12", 390.0),
    },
}


def _metadata(product: str, start: datetime, end: datetime) -> str:
    def group(name: str, body: str, kind: str = "GROUP") -> str:
        return f"{kind} = {name}\n{body}END_{kind} = {name}\n"

    def item(name: str, value: str) -> str:
        return group(name, f'VALUE = "{value}"\n', "OBJECT")

    span = "".join(
        item(f"RANGE{edge}DATE", f"{t:%Y-%m-%d}") + item(f"RANGE{edge}TIME", f"{t:%H:%M:%S.%f}")
        for edge, t in (("BEGINNING", start), ("ENDING", end))
    )
    return (
        group(
            "INVENTORYMETADATA",
            group("RANGEDATETIME", span) + group("COLLECTIONDESCRIPTIONCLASS", item("SHORTNAME", product)),
        )
        + "END\n"
    )


def _write(path: Path, metadata: str, variables: dict[str, tuple[np.ndarray, dict[str, Any]]]) -> None:
    from pyhdf.SD import SD, SDC

    file = SD(str(path), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    setattr(file, "CoreMetadata.0", metadata)
    for name, (values, attrs) in variables.items():
        variable = file.create(name, getattr(SDC, values.dtype.name.upper()), values.shape)
        variable.setcompress(SDC.COMP_DEFLATE, 1)
        variable[:] = values
        for key, value in attrs.items():
            setattr(variable, key, value)
        variable.endaccess()
    file.end()


def _emissive(band: str, kelvin: np.ndarray, highest_k: float) -> tuple[np.ndarray, float]:
    """Counts and their scale, by inverting satpy's calibration."""
    from satpy.readers.modis_l1b import calibrate_bt

    radiance = np.geomspace(1e-4, 200, 4000)
    curve = calibrate_bt(radiance, {"radiance_offsets": [0], "radiance_scales": [1]}, 0, band)
    scale = float(np.interp(highest_k, curve, radiance)) / _TOP
    return np.exp(np.interp(kelvin, curve, np.log(radiance))) / scale, scale


def write_granule(
    folder: Path, time: datetime, over: tuple[float, float], length_km: float, observe: Observer
) -> list[Path]:
    times = orbit.line_times(time, length_km, _LINE_S, multiple=_DETECTORS)
    swath = orbit.scan(
        orbit.two_line_elements(time, *over, inclination=98.2, orbits_a_day=14.57),
        times,
        np.linspace(-55, 55, _WIDTH),
        _DETECTORS,
    )
    channels, (start, end) = (
        observe(time, swath.lon, swath.lat, swath.area_km2),
        (times[0].item(), times[-1].item()),
    )
    variables: dict[str, tuple[np.ndarray, dict[str, Any]]] = {}
    for name, possible in _VARIABLES.items():
        bands = {band: row for band, row in possible.items() if row[0] in channels}
        kind = "radiance" if "Emissive" in name else "reflectance"
        pairs = [
            _emissive(band, channels[c], top) if kind == "radiance" else (channels[c] * _TOP / top, top / _TOP)
            for band, (c, top) in bands.items()
        ]
        counts = np.round([values for values, _ in pairs])
        attrs = {
            "band_names": ",".join(bands),
            "valid_range": [0, _TOP],
            f"{kind}_scales": [s for _, s in pairs],
            f"{kind}_offsets": [0.0] * len(bands),
        }
        variables[name] = np.where(counts > _TOP, _SATURATED, counts).astype(np.uint16), attrs
        variables[f"{name}_Uncert_Indexes"] = np.where(counts > _TOP, 15, 0).astype(np.uint8), {}
    positions = {"Longitude": swath.lon, "Latitude": swath.lat, "SensorZenith": swath.view_zenith}
    paths = [folder / f"{product}.A{start:%Y%j.%H%M}.061.{start:%Y%j%H%M%S}.hdf" for product in ("MOD021KM", "MOD03")]
    _write(
        paths[0],
        _metadata("MOD021KM", start, end),
        variables | {name: (v[2::5, 2::5].astype(np.float32), {}) for name, v in positions.items()},
    )
    _write(
        paths[1],
        _metadata("MOD03", start, end),
        {name: (v.astype(np.float32), {}) for name, v in positions.items()},
    )
    return paths
