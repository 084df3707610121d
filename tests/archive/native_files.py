"""Small files in formats of which there is no real sample, and which the simulator does not write."""

from datetime import timedelta

import netCDF4
import numpy as np

from robustsat.imagery import geometry
from robustsat.simulate import orbit


def ramp(_time, lon, lat, _area):
    """A world whose channels tell where a pixel is."""
    kelvin = 280 + 5 * np.clip(lat - 37.75, -2, 2) + 3 * np.clip(lon - 15, -2, 2)
    return {
        "mir": kelvin + 4,
        "tir11": kelvin,
        "tir12": kelvin - 2,
        "vis": lon * 0 + 0.1,
        "nir": lon * 0 + 0.2,
        "swir16": lon * 0 + 0.3,
    }


def write_aapp(folder, time, lines=120):
    """Channels 3b, 4 and 5 with a linear calibration, so that radiance is count x slope."""
    from satpy.readers.aapp_l1b import _HEADERTYPE, _SCANTYPE

    times = np.datetime64(time, "ms") + ((np.arange(lines) - lines // 2) * 1000 // 6).astype("timedelta64[ms]")
    swath = orbit.scan(orbit.two_line_elements(time, 15, 37.75, 98.8, 14.15), times, np.linspace(-55.37, 55.37, 2048))
    header, scans = np.zeros(1, _HEADERTYPE), np.zeros(lines, _SCANTYPE)
    header["satid"], header["inststat1"] = 8, 0b111 << 8
    scans["scnlinyr"], scans["scnlindy"], scans["scnlinbit"] = time.year, time.timetuple().tm_yday, 1
    scans["scnlintime"] = (times - times.astype("datetime64[D]")).astype(int)
    scans["pos"] = np.stack([swath.lat, swath.lon], axis=-1)[:, 24::40] * 1e4
    scans["ang"][..., 1] = swath.view_zenith[:, 24::40] * 100
    channels = ramp(time, swath.lon, swath.lat, None)
    for at, (name, wavenumber, slope) in enumerate((("mir", 2670, 0.001), ("tir11", 928, 0.15), ("tir12", 831, 0.15))):
        header["radtempcnv"][0, at] = wavenumber * (1000 if at else 100), 0, 10**6
        scans["calir"][:, at, 0, 1] = round(slope * 1e6)
        scans["hrpt"][..., 2 + at] = np.round(
            1.191042e-5 * wavenumber**3 / np.expm1(1.438777 * wavenumber / channels[name]) / slope
        )
    (folder / f"hrpt_noaa19_{times[0].item():%Y%m%d_%H%M}_12345.l1b").write_bytes(
        header.tobytes().ljust(22016, b"\0") + scans.tobytes()
    )


def write_viirs(folder, time, first_row, rows, created="2020200000000", warmer=0.0, blank=()):
    """I4 and I5 with their geolocation. Row 0 of the pass is over Etna; `blank` rows are deleted as in the bow-tie."""
    lon, lat = geometry.destination(
        *geometry.destination(15, 37.75, 0, 0.375 * np.arange(first_row, first_row + rows)[:, None]),
        90,
        0.375 * np.arange(-80, 80),
    )
    channels, end = ramp(time, lon, lat, None), time + timedelta(minutes=6)
    for product, group in (("02", "observation_data"), ("03", "geolocation_data")):
        with netCDF4.Dataset(folder / f"VNP{product}IMG.A{time:%Y%j.%H%M}.002.{created}.nc", "w") as data:
            data.setncatts(
                {
                    "time_coverage_start": f"{time:%Y-%m-%dT%H:%M:%S}.000Z",
                    "time_coverage_end": f"{end:%Y-%m-%dT%H:%M:%S}.000Z",
                    "orbit_number": 1,
                    "instrument": "VIIRS",
                    "platform": "Suomi-NPP",
                }
            )
            data.setncatts({"startDirection": "Ascending", "endDirection": "Ascending", "DayNightFlag": "Night"})
            dims = [
                data.createDimension(name, size).name
                for name, size in (("number_of_lines", rows), ("number_of_pixels", 160), ("values", 65536))
            ]
            inner = data.createGroup(group)
            for name, values in (
                {"longitude": lon, "latitude": lat, "sensor_zenith": lon * 0 + 10} if product == "03" else {}
            ).items():
                inner.createVariable(name, "f4", dims[:2])[:] = values
            for name, channel in ({"I04": "mir", "I05": "tir11"} if product == "02" else {}).items():
                counts = np.round((channels[channel] + warmer) * 100)
                counts[list(blank)] = 65533
                inner.createVariable(name, "u2", dims[:2])[:] = counts
                table = inner.createVariable(f"{name}_brightness_temperature_lut", "f4", dims[2:])
                table.setncatts({"valid_min": np.float32(150), "valid_max": np.float32(400)})
                table.set_auto_mask(False)
                table[:] = np.arange(65536) / 100
