"""Ground whose channels tell where a pixel is, for the tests of native formats."""

import numpy as np

from robustsat.archive.readers import reader_for
from robustsat.imagery import geometry
from robustsat.imagery.scene import Flag

ETNA, SAKURAJIMA = (15.0, 37.75), (130.66, 31.58)


def slope(centre=ETNA, spots=()):
    """280 K at the centre, rising 5 K a degree north and 3 K a degree east; MIR is 20 K warmer.

    Each of `spots` is a channel, a place, a radius in km and a temperature.
    """

    def world(channel, lon, lat):
        kelvin = 280 + 5 * np.clip(lat - centre[1], -2, 2) + 3 * np.clip(lon - centre[0], -2, 2)
        values = {"mir": kelvin + 20, "tir11": kelvin, "tir12": kelvin - 2, "vis": kelvin * 0 + 0.25}[channel]
        for name, place, radius_km, value in spots:
            if name == channel:
                values = np.where(geometry.distance_km(*place, lon, lat) < radius_km, value, values)
        return values

    return world


def box(centre=ETNA, half=0.15, km=1.0):
    return {"bounds": [centre[0] - half, centre[1] - half, centre[0] + half, centre[1] + half], "resolution_km": km}


def cell(grid, place):
    return np.unravel_index(grid.distance_km(*place).argmin(), grid.shape)


def assert_slope(scene, grid, channel, atol, centre=ETNA, bias=0.04):
    """Each cell is right to `atol`, and their mean to `bias`: 0.04 K is 0.9 km north or 1.2 km east."""
    error = (scene[channel] - slope(centre)(channel, grid.lon, grid.lat))[scene["quality"] == Flag(0)]
    assert error.size > 0.8 * grid.size
    assert np.abs(error).max() < atol
    assert abs(error.mean()) < bias


def held(inventory, scratch):
    return reader_for(inventory.archive, scratch).channels_held(inventory.sources[0])


def solar_zenith(time, place):
    from pyorbital.astronomy import sun_zenith_angle

    return sun_zenith_angle(time, *place)


def geostationary_view(longitude, place):
    """Zenith and azimuth of the satellite, by pyorbital."""
    from datetime import datetime

    from pyorbital.orbital import get_observer_look

    satellite, ground = np.array([[longitude], [0.0], [35786.0]]), np.array([[place[0]], [place[1]], [0.0]])
    azimuth, elevation = get_observer_look(*satellite, datetime(2020, 1, 1), *ground)
    return 90 - elevation[0], azimuth[0]
