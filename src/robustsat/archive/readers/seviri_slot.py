"""What SEVIRI's level 1.5 header and trailer say of one repeat cycle, in HRIT and native files alike.

The record layouts, the choice of coefficients and the constants are satpy's.
"""

from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
import pyproj

from robustsat.archive.readers.satpy_files import area_grid
from robustsat.imagery.grid import Grid

# In the order of the files. HRV comes last, and has a grid of its own.
BANDS = ("VIS006", "VIS008", "IR_016", "IR_039", "WV_062", "WV_073", "IR_087", "IR_097", "IR_108", "IR_120", "IR_134")
SOLAR_BANDS = BANDS[:3]
HEIGHT_M = 35785831.0
_COUNTS = np.array([np.nan, *range(1, 1024)], np.float32)  # count 0 is no data


@lru_cache
def _crs(a: float, b: float, longitude: float) -> str:
    return pyproj.CRS({"a": a, "b": b, "lon_0": longitude, "h": HEIGHT_M, "proj": "geos", "units": "m"}).to_wkt()


class Slot:
    """`header` and `trailer` are NumPy records, of which only the fields that are needed are decoded."""

    def __init__(self, header: Any, trailer: Any) -> None:
        from satpy.readers.core.eum import timecds2datetime
        from satpy.readers.core.seviri import SATNUM, round_nom_time

        self.description, self._calibration = header["ImageDescription"], header["RadiometricProcessing"]
        self.earth = header["GeometricProcessing"]["EarthModel"]
        satellite = header["SatelliteStatus"]["SatelliteDefinition"]
        self._satellite, self.longitude = int(satellite["SatelliteId"]), float(satellite["NominalLongitude"])
        self.platform = f"Meteosat-{SATNUM[self._satellite]}"
        scan = trailer["ImageProductionStats"]["ActualScanningSummary"]
        self.scan_start: datetime = timecds2datetime(scan["ForwardScanStart"])
        self.scan_end: datetime = timecds2datetime(scan["ForwardScanEnd"])
        self.time: datetime = round_nom_time(
            timecds2datetime(header["ImageAcquisition"]["PlannedAcquisitionTime"]["TrueRepeatCycleStart"]),
            timedelta(minutes=5 if scan["ReducedScan"] == 1 else 15),
        )

    def area(self, extent: tuple[float, ...], shape: tuple[int, int]) -> Grid:
        """The pixels within an extent, on the projection that the image was rectified to."""
        polar_km = (self.earth["NorthPolarRadius"] + self.earth["SouthPolarRadius"]) / 2
        longitude = self.description["ProjectionDescription"]["LongitudeOfSSP"]
        crs = _crs(float(self.earth["EquatorialRadius"] * 1000), float(polar_km * 1000), float(longitude))
        return area_grid(crs, tuple(map(float, extent)), shape)

    def scale(self, band: str, options: Mapping[str, Any]) -> np.ndarray:
        """The kelvin, or percent of reflectance, of each count. `options` are the archive's `reader_kwargs`."""
        from pyorbital.astronomy import sun_earth_distance_correction
        from satpy.readers.core.seviri import CALIB, SEVIRICalibrationAlgorithm

        line = self._coefficients(band, options)
        radiance = np.maximum(_COUNTS * np.float32(line["gain"]) + np.float32(line["offset"]), 0)
        if band in SOLAR_BANDS:
            distance = sun_earth_distance_correction(self.scan_start)
            return np.pi * radiance * 100.0 / CALIB[self._satellite][band]["F"] * np.float32(distance * distance)
        # Spectral radiance in older files, effective radiance in newer ones.
        kind = self.description["Level15ImageProduction"]["PlannedChanProcessing"][BANDS.index(band)]
        algorithm = SEVIRICalibrationAlgorithm(self._satellite, self.scan_start)
        return np.asarray(algorithm.ir_calibrate(radiance, band, kind))

    def _coefficients(self, band: str, options: Mapping[str, Any]) -> Mapping[str, float]:
        from satpy.readers.core import seviri

        nominal, gsics = (
            self._calibration[name][BANDS.index(band)] for name in ("Level15ImageCalibration", "MPEFCalFeedback")
        )
        scan = seviri.ScanParams(self._satellite, band, self.scan_start)
        offered = seviri.create_coef_dict(
            seviri.NominalCoefficients(band, nominal["CalSlope"], nominal["CalOffset"]),
            seviri.GsicsCoefficients(band, gsics["GSICSCalCoeff"], gsics["GSICSOffsetCount"]),
            seviri.MeirinkCoefficients(*scan),
        )
        mode, own = options.get("calib_mode", "nominal").upper(), options.get("ext_calib_coefs")
        return seviri.SEVIRICalibrationHandler(seviri.CalibParams(mode, offered, own, None), scan).get_coefs()["coefs"]
