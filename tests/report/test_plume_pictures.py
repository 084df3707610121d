"""Plumes in the scene browser and in the watcher's picture."""

import base64
import io
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from robustsat.methods.base import CloudType, Detection, Verdict
from robustsat.report import browser
from robustsat.watch import picture
from tests.report.drawing import keys, overlaid, titles
from tests.report.studies import PLUME, opened

ERUPTING = datetime(2020, 7, 3, 1)


def decoded(uri):
    image = Image.open(io.BytesIO(base64.b64decode(uri.split(",")[1])))
    assert image.mode == "P"
    return np.asarray(image.convert("RGBA")).astype(int)


def test_a_frame_has_the_composite_and_an_outline_around_the_plume(eruption):
    frame = browser._frame(opened(eruption).archives["land"], ERUPTING, "mir")
    assert frame["scale"].startswith("Mid-infrared: black 2")
    assert frame["composite"]["scale"].startswith("Split window")
    colours = decoded(frame["composite"]["image"])
    assert ((colours[..., 0] > colours[..., 2])[PLUME]).all() and (colours[0, 0, 2] > colours[0, 0, 0])
    assert [name for name, found in frame["methods"].items() if found.get("outline")] == ["rst_ash2", "prata"]
    line = decoded(frame["methods"]["prata"]["image"])[..., 3] > 0
    finer = len(line) // len(PLUME)
    assert line.any() and not line[finer // 2 :: finer, finer // 2 :: finer].any()


def test_an_archive_without_a_plume_method_has_no_composite(bare):
    assert "composite" not in browser._frame(opened(bare).archives["a"], datetime(2020, 7, 1, 1), None)


@pytest.mark.parametrize("name", ["least", "wide", "tall", "disc"])
def test_a_plume_that_fills_an_odd_grid_is_still_outlined(oddities, name):
    frame = browser._frame(opened(oddities).archives[name], datetime(2020, 7, 1, 1), None)
    assert decoded(frame["methods"]["prata"]["image"])[..., 3].any()
    assert decoded(frame["composite"]["image"]).shape == decoded(frame["image"]).shape


@pytest.mark.parametrize(
    ("plume", "kind", "title", "entries"),
    [
        (False, CloudType.ASH, "Z", []),
        (True, CloudType.ASH, "Split window", ["detected plume"]),
        (True, CloudType.CANDIDATE, "Split window", ["candidate eruption cloud"]),
    ],
)
def test_the_watchers_picture_is_in_colour_if_it_has_a_plume(eruption, monkeypatch, plume, kind, title, entries):
    archive, figures = opened(eruption).archives["land"], []
    hot, cloud = archive.mask("harris", ERUPTING) == 1, PLUME & plume
    verdicts = {
        "harris": Verdict(Detection(hot, hot), 1 * hot),
        "rst_ash2": Verdict(Detection(cloud, cloud, cloud_type=cloud * kind), 1 * cloud),
    }
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    picture.draw(archive.frame, archive.viewer.at(ERUPTING), SimpleNamespace(verdicts=verdicts), [*verdicts], "", False)
    assert titles(figures[0])[0].endswith(title)
    assert keys(figures[0]) == [*entries, "hot (harris)", "not observed"]
    assert overlaid(figures[0].axes[0]) == [hot.sum()] != [0]
