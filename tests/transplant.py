"""Moving the sample's real plume into a GOES scene."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from robustsat.methods.base import judge
from robustsat.methods.registry import choose
from robustsat.report.run import Run
from robustsat.rst.clouds import cloud_flags
from robustsat.store.files import read_json
from robustsat.store.layout import Layout


def open_run(root):
    return Run(Layout(root), read_json(root / "summary.json"))


def nights(run):
    """The times of each September night's scenes."""
    times = run.archives["abi"].viewer.times("2020-09")
    return [list(night) for _, night in groupby(times, lambda time: time.date())]


def shares_found(samples, run, times, method, move=np.asarray, strength=1.0):
    """`move` turns or shifts the plume, and `strength` scales its departures."""
    viewer = run.archives["abi"].viewer
    return [_share(samples, viewer.at(time), run.study.clouds, method, move, strength) for time in times]


def _share(samples, observation, clouds, method, move, strength):
    """The plume's departures from its own surroundings are added to the scene, one pixel to a cell. The plume is
    where the sample's `label` is set, which is only a threshold on its split-window difference."""
    sample, scene = np.load(samples / "ash-plume" / "plume.npz"), observation.scene
    centre = np.argwhere(sample["label"] > 0).mean(axis=0).astype(int)
    window = tuple(
        slice(start := int(np.clip(c - n // 2, 0, max(size - n, 0))), start + n)
        for c, n, size in zip(centre, scene.shape, sample["label"].shape, strict=True)
    )
    plume = np.zeros(scene.shape, bool)
    part = tuple(slice(0, n) for n in sample["label"][window].shape)
    plume[part] = sample["label"][window] > 0
    layers = dict(scene.layers)
    for name, values in {
        "mir": sample["bt039"],
        "tir11": sample["bt110"],
        "tir12": sample["bt110"] - sample["btd"],
    }.items():
        change = np.zeros(scene.shape, np.float32)
        change[part] = values[window] - np.nanmedian(values[window][~plume[part]])
        layers[name] = scene[name] + strength * move(np.where(plume, change, 0))
    changed = replace(scene, layers=layers)
    observation = replace(
        observation.with_scene(changed),
        cloud=observation.cloud | cloud_flags(changed, clouds, None),
    )
    return float(judge(observation, *choose({method: {}})[method]).flagged[move(plume)].mean())
