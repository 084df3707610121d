"""Hot-spot masks of one month, with power and effusion as rows."""

from functools import partial

from robustsat.methods.heat.measure.hotspots import COLUMNS, find_hot_spots
from robustsat.stages.detecting import detect_month

detect_hotspots = partial(detect_month, find_hot_spots, COLUMNS)
