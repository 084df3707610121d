"""Turning gridded values into a scene: units, range checks, saturation and angles."""

from datetime import datetime

import numpy as np

from robustsat.archive import plausibility, saturation
from robustsat.archive.regrid import Neighbours
from robustsat.archive.source import Rejected, Skipped
from robustsat.imagery import physics, sensors
from robustsat.imagery.grid import Grid
from robustsat.imagery.scene import ANGLES, NO_PIXEL, SATURATED, Flag, Scene
from robustsat.study.archive import Archive
from robustsat.study.bands import RADIANCE

_HOT_K = 270.0  # a value out of the provider's range is saturated above this, and useless below
_ANGLE_STEP = np.float32(1 / 64)  # degrees; rounded angles compress far better


def to_standard_units(values: np.ndarray, units: str, wavelength_um: float | None) -> np.ndarray:
    """Kelvin, or reflectance from 0 to 1."""
    if units == RADIANCE:
        if wavelength_um is None:
            raise Rejected("wrong units: a radiance needs the band's `wavelength_um`")
        return physics.brightness_temperature(values, wavelength_um)
    return values + physics.ZERO_CELSIUS if units == "degC" else values / 100 if units == "%" else values


class Assembly:
    """Collects the layers of one scene."""

    def __init__(self, archive: Archive, grid: Grid) -> None:
        self._archive, self._grid, self._table = archive, grid, archive.table
        self.layers: dict[str, np.ndarray] = {"quality": np.zeros(grid.shape, np.uint8)}
        self.notes: list[str] = []
        self._wavelengths: dict[str, float] = {}
        self._value_units = ""
        self._neighbours: dict[str, Neighbours] = {}
        self._mir_radiance: np.ndarray | None = None
        self._mir_too_low = np.zeros(grid.shape, bool)
        self._off_scale: dict[str, np.ndarray] = {}

    def flag(self, where: np.ndarray, flag: Flag) -> None:
        self.layers["quality"][where] |= np.uint8(flag)

    def add(
        self,
        channel: str,
        values: np.ndarray,
        neighbours: Neighbours,
        units: str,
        wavelength_um: float | None = None,
    ) -> None:
        """Add a channel that is already on the grid. The table's wavelength goes before the one given."""
        if channel == sensors.VALUE:
            self.layers[channel], self._neighbours[channel] = np.array(values, np.float32), neighbours
            self._value_units = units
            return
        band = self._table[channel]
        wavelength_um = band.wavelength_um or wavelength_um
        if (channel in sensors.SOLAR_CHANNELS) != (units in ("1", "%")):
            raise Rejected(f"wrong units: {channel} cannot be in '{units}'. Check `bands`")
        given, values = values, np.array(to_standard_units(values, units, wavelength_um), np.float32)
        self.notes += plausibility.check_radiance(channel, given) if units == RADIANCE else []
        self.notes += plausibility.check(channel, values, units)
        impossible = plausibility.impossible(channel, values)
        if channel == "mir":
            self._mir_radiance = np.array(given) if units == RADIANCE else None
            self._mir_too_low = (given <= 0) if units == RADIANCE else np.zeros_like(impossible)
            self._mir_too_low |= impossible & (values < _HOT_K)
        values[impossible] = np.nan
        self.flag(impossible, Flag.OUT_OF_RANGE)
        if band.saturation_k and channel in SATURATED:
            self.flag(values >= band.saturation_k, SATURATED[channel])
        self.layers[channel], self._neighbours[channel] = values, neighbours
        self._wavelengths[channel] = wavelength_um or sensors.TYPICAL_WAVELENGTH_UM[channel]

    def saturate(self, channel: str, cells: np.ndarray) -> None:
        """Flag what the provider calls saturated. A cell that it left without a value gets the band's limit."""
        if channel not in SATURATED:
            return
        values, fold = self.layers[channel], self._fold_over if channel == "mir" else None
        values[cells & np.isnan(values)] = max(fold.ceiling_k if fold else 0, self._limit(channel)) or np.nan
        self.layers["quality"][cells] &= ~np.uint8(Flag.OUT_OF_RANGE)
        self.flag(cells, SATURATED[channel])

    def off_scale(self, channel: str, cells: np.ndarray) -> None:
        """Cells that lie beyond one end of the product's scale. `finish` decides which end."""
        if channel in SATURATED:
            self._off_scale[channel] = cells

    def fall_back(
        self, channel: str, low_gain: np.ndarray, saturated: np.ndarray | None = None, own_pixels: bool = False
    ) -> None:
        """Take the low-gain band's kelvin where the channel is saturated or missing.

        `saturated` is where the provider says so of the low-gain band. With `own_pixels` it views other ground.
        """
        band, bit = self._table[channel].fallback, np.uint8(SATURATED[channel])
        assert band is not None
        low_gain = np.where(plausibility.impossible(channel, low_gain), np.nan, low_gain)
        full = low_gain >= (band.saturation_k or np.inf)
        if saturated is not None:
            low_gain[saturated & np.isnan(low_gain)] = band.saturation_k
            full |= saturated
        values, limit = self.layers[channel], self._limit(channel) or np.inf
        used = saturation.low_gain_cells(values, self._saturated(channel), low_gain, limit, own_pixels)
        values[used] = low_gain[used]
        self.layers["quality"][used] &= ~bit
        self.flag(used & full, SATURATED[channel])
        self.flag(used, Flag.LOW_GAIN_BAND)

    def apply_abi_quality(self, channel: str, dqf: np.ndarray) -> None:
        """ABI's DQF: 1 usable with care, 2 out of range, 3 no value, 4 focal plane too warm."""
        values = self.layers[channel]
        saturated = (dqf == 2) & ((values >= _HOT_K) | (channel in sensors.SOLAR_CHANNELS))
        bad = (dqf >= 2) & ~saturated
        values[bad] = np.nan
        self.flag(bad, Flag.BAD_QUALITY)
        self.flag(dqf == 1, Flag.DEGRADED)
        self.flag(saturated, SATURATED.get(channel, Flag.DEGRADED))
        if (dqf == 4).any():
            self.notes.append(f"{channel} dropped where the focal plane was too warm (DQF 4)")

    def add_sun(self, time: datetime) -> None:
        self.layers["solar_zenith"], self.layers["solar_azimuth"] = self._grid.horizon.sun(time)

    @property
    def main_neighbours(self) -> Neighbours:
        """Those of the channel that radiative power is taken from, or else of another."""
        order = (*sensors.THERMAL_CHANNELS, *sensors.SOLAR_CHANNELS, sensors.VALUE)
        return next(self._neighbours[name] for name in order if name in self._neighbours)

    def finish(self, time: datetime, platform: str) -> Scene:
        if not self._neighbours:
            raise Rejected("no channel: the files hold none of the archive's bands. Check `bands` and `sensor`")
        layers, main = self.layers, self.main_neighbours
        if "mir" in layers and self._is_the_tables("mir") and not self._archive.band("mir").wavelength_um:
            self._set_mir_wavelength(sensors.mir_wavelength_um(self._archive.sensor_name, platform))
        self._settle_off_scale()
        if self._fold_over and "mir" in layers:
            self._unfold(self._fold_over)
        if platform in sensors.PLATFORMS_WITHOUT_TIR12:
            layers.pop("tir12", None)
            layers["quality"] &= ~np.uint8(Flag.TIR12_SATURATED)
        channels = [name for name in sensors.CHANNELS if name in layers and np.isfinite(layers[name]).any()]
        if not channels:
            raise Rejected("; ".join(["empty scene: no valid value over the grid in any channel", *self.notes]))
        kept = {name: layers[name] for name in (*channels, "quality")}
        kept |= {"pixel_id": main.pixel_id, "pixel_area_km2": main.area_km2}
        kept |= {
            name: np.round(layers[name].astype(np.float32) / _ANGLE_STEP) * _ANGLE_STEP
            for name in ANGLES
            if name in layers
        }
        if self._archive.max_view_zenith is not None:
            self._drop_oblique(kept, channels, self._archive.max_view_zenith)
        return Scene(
            time,
            platform,
            kept,
            {name: self._wavelengths[name] for name in channels if name != sensors.VALUE},
            tuple(self.notes),
            source_columns=main.source_columns,
            value_units=self._value_units,
        )

    def _limit(self, channel: str) -> float:
        return self._table[channel].saturation_k or 0.0

    def _saturated(self, channel: str) -> np.ndarray:
        return self.layers["quality"] & np.uint8(SATURATED[channel]) != 0

    def _layer(self, name: str) -> np.ndarray:
        return self.layers[name] if name in self.layers else np.full(self._grid.shape, np.nan, np.float32)

    def _is_the_tables(self, channel: str) -> bool:
        """Whether the study leaves the channel to the sensor's usual band."""
        known = sensors.SENSORS.get(self._archive.sensor_name or "", {})
        return channel in known and channel in self._table and self._table[channel].names == known[channel].names

    @property
    def _fold_over(self) -> sensors.FoldOver | None:
        return sensors.MIR_FOLD_OVER.get(self._archive.sensor_name or "") if self._is_the_tables("mir") else None

    def _set_mir_wavelength(self, wavelength_um: float | None) -> None:
        if wavelength_um is None:
            return
        self._wavelengths["mir"] = wavelength_um
        if self._mir_radiance is not None:
            mir = self.layers["mir"]
            np.copyto(mir, physics.brightness_temperature(self._mir_radiance, wavelength_um), where=np.isfinite(mir))
            self.layers["quality"] &= ~np.uint8(Flag.MIR_SATURATED)
            self.flag(mir >= (self._limit("mir") or np.inf), Flag.MIR_SATURATED)

    def _settle_off_scale(self) -> None:
        if not self._off_scale:
            return
        for channel in reversed(sensors.THERMAL_CHANNELS):  # MIR last, since 11 um speaks for it
            cells = self._off_scale.get(channel, np.False_) & np.isnan(self._layer(channel))
            if cells.any():
                other = self._layer("tir11" if channel == "mir" else "mir")
                self.flag(cells, Flag.OUT_OF_RANGE)
                self.saturate(channel, cells & saturation.above_scale(self.layers[channel], other, channel == "mir"))

    def _unfold(self, band: sensors.FoldOver) -> None:
        mir, tir11, night = self.layers["mir"], self._layer("tir11"), self._layer("solar_zenith") >= 90
        folded = saturation.folded(band, mir, tir11, self._saturated("mir"), self._mir_too_low, night)
        false = saturation.false_floor(band, mir, tir11) & ~folded
        mir[(folded & ~(mir >= self._limit("mir"))) | false] = np.nan
        self.saturate("mir", folded)
        self.flag(false, Flag.OUT_OF_RANGE)

    def _drop_oblique(self, layers: dict[str, np.ndarray], channels: list[str], limit: float) -> None:
        if "view_zenith" not in layers:
            raise Rejected("no view angle: `max_view_zenith` cannot be applied to these files. Remove it")
        oblique = layers["view_zenith"] > limit
        for name in channels:
            layers[name][oblique] = np.nan
        layers["pixel_id"] = np.where(oblique, NO_PIXEL, layers["pixel_id"])
        if not any(np.isfinite(layers[name]).any() for name in channels):
            raise Skipped(f"seen only beyond `max_view_zenith` ({limit:g} degrees)")
