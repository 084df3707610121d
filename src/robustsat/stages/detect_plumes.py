"""Plume masks of one month, with each plume as a row."""

from functools import partial

from robustsat.methods.plumes.measure.objects import COLUMNS, find_plumes
from robustsat.stages.detecting import detect_month

detect_plumes = partial(detect_month, find_plumes, COLUMNS)
