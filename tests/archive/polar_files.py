"""Small VIIRS and SLSTR files in their native layouts, with Etna in row 32 and column 40."""

from datetime import timedelta

import h5py
import netCDF4
import numpy as np
import xarray as xr

from robustsat.imagery import geometry, physics

SHAPE, VENT = (64, 80), (32, 40)
I4_SCALE, I4_OFFSET = 6.104354e-5, 0.0016703
SDR_GROUPS = {"GITCO": "IMG-GEO-TC", "GIMGO": "IMG-GEO", "SVI01": "I1-SDR", "SVI04": "I4-SDR", "SVI05": "I5-SDR"}
SDR_GROUPS |= {"GMTCO": "MOD-GEO-TC", "SVM13": "M13-SDR", "SVM15": "M15-SDR"}
SDR_RANGES = {"SVI04": (208, 367), "SVI05": (150, 380), "SVM15": (111, 381)}
SLSTR = "S3A_SL_1_RBT____20210701T203000_20210701T203300_20210702T080000_0179_060_075_2340_LN2_O_NT_004.SEN3"


def positions(km, fine=1, north_km=0.0, east_km=0.0):
    rows, columns = (np.arange(size * fine) / fine - at for size, at in zip(SHAPE, VENT, strict=True))
    return geometry.destination(
        *geometry.destination(15, 37.75, 0, km * rows[:, None] + north_km), 90, km * columns + east_km
    )


def planted(values, changes):
    """`changes` holds pairs of an index and a value."""
    values = np.array(values)
    for at, value in changes:
        values[at] = value
    return values


def write_sdr(folder, time, kinds, world, stored=None, flags=None, created="20240101050000000000", north_km=0):
    """One file a kind. `stored` and `flags` hold changes to a kind's stored values and first quality flag."""
    end, stored, flags = time + timedelta(seconds=86), stored or {}, flags or {}
    rest = f"_j01_d{time:%Y%m%d_t%H%M%S}0_e{end:%H%M%S}0_b44444_c{created}_noac_ops.h5"
    for kind in kinds:
        group, moderate = f"VIIRS-{SDR_GROUPS[kind]}", "M" in kind[1:3] and kind != "GIMGO"
        lon, lat = positions(0.75 if moderate else 0.375, north_km=north_km)
        with h5py.File(folder / (kind + rest), "w") as file:
            product, data = file.create_group(f"Data_Products/{group}"), file.create_group(f"All_Data/{group}_All")
            whole, granule = (product.create_dataset(f"{group}_{name}", data=[0]) for name in ("Aggr", "Gran_0"))
            file.attrs["Platform_Short_Name"], product.attrs["Instrument_Short_Name"] = [[b"J01"]], [[b"VIIRS"]]
            for edge, at in (("Beginning", time), ("Ending", end)):
                whole.attrs[f"Aggregate{edge}Date"] = np.array([[f"{at:%Y%m%d}".encode()]])
                whole.attrs[f"Aggregate{edge}Time"] = np.array([[f"{at:%H%M%S.%f}Z".encode()]])
                whole.attrs[f"Aggregate{edge}OrbitNumber"] = [[44444]]
            whole.attrs["AggregateNumberGranules"], granule.attrs["N_Number_Of_Scans"] = [[1]], [[4 if moderate else 2]]
            if kind[0] == "G":
                data["Longitude"], data["Latitude"] = np.float32(lon), np.float32(lat)
                data["SatelliteZenithAngle"] = np.float32(20 + 10 * (lon - 15))
                data["SatelliteAzimuthAngle"] = np.full(SHAPE, -80, "f4")
                continue
            file.attrs["N_GEO_Ref"] = np.array([[(("GMODO" if moderate else "GIMGO") + rest).encode()]])
            data[f"QF1_VIIRS{kind[2]}BANDSDR"] = planted(np.zeros(SHAPE, "u1"), flags.get(kind, ()))
            if kind == "SVI01":  # already divided by the cosine of the solar zenith angle
                data["Reflectance"], data["ReflectanceFactors"] = np.full(SHAPE, 15000, "u2"), np.float32([2e-5, 0])
                continue
            values = world("mir" if kind in ("SVI04", "SVM13") else "tir11", lon, lat).astype("f4")
            if kind in SDR_RANGES:
                low, high = SDR_RANGES[kind]
                data["BrightnessTemperatureFactors"] = np.float32([(high - low) / 65527, low])
                values = np.round((values - low) / (high - low) * 65527).astype("u2")
            data["BrightnessTemperature"] = planted(values, stored.get(kind, ()))


def write_level_1b(folder, time, world, counts=None, flags=None):
    """NASA's I4 and I5. As in Suomi-NPP's files, I4's table of temperatures ends at 361.8 K."""
    (lon, lat), counts, flags = positions(0.375), counts or {}, flags or {}
    for product, name in (("02", "observation_data"), ("03", "geolocation_data")):
        with netCDF4.Dataset(folder / f"VNP{product}IMG.A{time:%Y%j.%H%M}.002.2020200000000.nc", "w") as file:
            for edge, at in (("start", time), ("end", time + timedelta(minutes=6))):
                file.setncatts({f"time_coverage_{edge}": f"{at:%Y-%m-%dT%H:%M:%S}.000Z", f"{edge}Direction": "Both"})
            file.setncatts({"orbit_number": 1, "instrument": "VIIRS", "platform": "Suomi-NPP", "DayNightFlag": "Both"})
            sizes = zip(("number_of_lines", "number_of_pixels", "values"), (*SHAPE, 65536), strict=True)
            *image, table = (file.createDimension(*pair).name for pair in sizes)
            group = file.createGroup(name)

            def put(name, values, dims=image, group=group, **attrs):
                variable = group.createVariable(name, values.dtype, dims)
                variable.set_auto_maskandscale(False)
                variable[:] = values
                variable.setncatts(attrs)

            if product == "03":
                put("longitude", np.float32(lon))
                put("latitude", np.float32(lat))
                continue
            for band, channel, microns, scale, offset in (
                ("I04", "mir", 3.7475, I4_SCALE, I4_OFFSET),
                ("I05", "tir11", 11.45, 0.0003815221, 0.141121),
            ):
                stored = np.round((physics.radiance(world(channel, lon, lat), microns) - offset) / scale).astype("u2")
                put(band, planted(stored, counts.get(band, ())), valid_min=np.uint16(0), valid_max=np.uint16(65527))
                put(f"{band}_quality_flags", planted(np.zeros(SHAPE, "u2"), flags.get(band, ())))
                kelvin = np.float32(physics.brightness_temperature(np.arange(65536) * scale + offset, microns))
                kelvin[65528:] = -999.9
                put(f"{band}_brightness_temperature_lut", kelvin, [table], valid_min=kelvin[0], valid_max=kelvin.max())


def write_slstr(root, world, changes=None, saturated=None, f1_stripe="f", f1_shift_km=(0, 0)):
    """A product with the nadir view. `changes` holds a band's changed kelvin, and `saturated` its flagged pixels.

    The view zenith is 0.5 degrees a column, and the tie points beyond column 48 are empty.
    """
    (folder := root / SLSTR).mkdir()
    times = {"start_time": "2021-07-01T20:30:00.000000Z", "stop_time": "2021-07-01T20:33:00.000000Z"}

    def save(name, encoding=None, **variables):
        arrays = {key: (("rows", "columns"), values, {"units": "K"}) for key, values in variables.items()}
        xr.Dataset(arrays, attrs=times).to_netcdf(folder / f"{name}.nc", encoding=encoding)

    places = {"i": positions(1), "a": positions(1, fine=2), f1_stripe: positions(1, 1, *f1_shift_km)}
    for stripe, (lon, lat) in places.items():
        rows, columns = np.indices(lon.shape) * SHAPE[0] / len(lon)
        save(f"geodetic_{stripe}n", **{f"longitude_{stripe}n": lon, f"latitude_{stripe}n": lat})
        save(f"indices_{stripe}n", **{f"detector_{stripe}n": rows * 0})
        save(f"cartesian_{stripe}n", **{f"x_{stripe}n": -1e3 * columns, f"y_{stripe}n": 1e3 * rows})
    rows, columns = np.mgrid[: SHAPE[0], -16:112:16].astype(float)
    save("cartesian_tx", x_tx=-1e3 * columns, y_tx=1e3 * rows)
    empty = np.where(columns > 48, np.nan, 0)
    save("geometry_tn", sat_zenith_tn=0.5 * columns + empty, sat_azimuth_tn=(340 + 0.5 * columns) % 360 + empty)
    xr.Dataset({"S2_solar_irradiances": (("detectors", "views"), np.full((4, 2), 1500.0))}).to_netcdf(
        folder / "viscal.nc"
    )
    save("S2_radiance_an", S2_radiance_an=world("vis", *places["a"]) * 1500 / np.pi)
    for band, stripe, channel in (("S7", "i", "mir"), ("F1", f1_stripe, "mir"), ("S8", "i", "tir11")):
        name, flagged = f"{band}_BT_{stripe}n", [(at, 16) for at in (saturated or {}).get(band, ())]
        variables = {
            name: planted(world(channel, *places[stripe]), (changes or {}).get(band, ())),
            f"{band}_exception_{stripe}n": planted(np.zeros(SHAPE, "u1"), flagged),
        }
        save(
            name, {name: {"dtype": "i2", "scale_factor": 0.01, "add_offset": 283.73, "_FillValue": -32768}}, **variables
        )
    for name in ("S7_BT_io.nc", "S1_radiance_an.nc", "met_tx.nc", "xfdumanifest.xml"):
        (folder / name).write_text("not needed, and so never opened")
    return folder
