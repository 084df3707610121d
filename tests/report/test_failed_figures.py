"""A figure that fails is named, and costs nothing else."""

import errno
import re
import shutil

import pandas as pd
import pytest
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.figure import Figure

from robustsat.report import (
    archive_figures,
    ash_figures,
    browser,
    effusion_figures,
    evaluation_figures,
    heat_figures,
    page,
    seismic_figures,
)
from robustsat.report.failures import Failure
from robustsat.report.figures import Gallery
from robustsat.store.files import read_json, write_json
from robustsat.store.layout import Layout
from robustsat.store.work import Work
from tests.report import studies
from tests.report.drawing import frames
from tests.support import cli, small_study


def raising(error):
    def draw(*_, **__):
        raise error

    return draw


def three(second):
    def draw(gallery):
        with gallery.attempt("The first"):
            gallery.save(Figure(), "first", "")
        with gallery.attempt("The second"):
            second(gallery)
        with gallery.attempt("The third"):
            gallery.save(Figure(), "third", "")

    return draw


def collected(folder, draw):
    """Each figure's name or failure, and the files."""
    parts = Gallery(folder, simulated=False).collect("The rest", draw)
    said = [part.text.split(". The details")[0] if isinstance(part, Failure) else part.name for part in parts]
    return said, sorted(path.name for path in (folder / "figures").iterdir())


def written(root, tmp_path, **tables):
    """The text of each section of the page, written in a copy of the results."""
    root = shutil.copytree(root, tmp_path / "copy")
    page.write_report(studies.opened(root, **tables))
    parts = re.split(r'<h2 id="(\w+)">', (root / "report" / "index.html").read_text())
    return dict(zip(["nav", *parts[1::2]], parts[::2], strict=True))


@pytest.fixture
def no_figures(monkeypatch):
    for module in (archive_figures, ash_figures, effusion_figures, heat_figures):
        monkeypatch.setattr(module, "panels", raising(KeyError("<b>x</b>")))


OTHERS = ["first.pdf", "first.png", "third.pdf", "third.png"]


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (KeyError("day"), "KeyError: 'day'"),
        (MemoryError(), "MemoryError"),
        (StopIteration(), "StopIteration"),
        (FileNotFoundError(errno.ENOENT, "gone"), "FileNotFoundError: [Errno 2] gone"),
        (ValueError("100%\n" + "x" * 999), "ValueError: 100% ..."),
    ],
    ids=["key", "memory", "iterator", "file", "long"],
)
def test_the_figures_after_a_failure_are_drawn(tmp_path, caplog, error, cause):
    said = f"The second could not be drawn ({cause})"
    assert collected(tmp_path, three(raising(error))) == (["first", said, "third"], OTHERS)
    (record,) = caplog.records
    assert record.getMessage().startswith(said)
    assert (record.levelname, record.exc_info[1]) == ("WARNING", error)


def test_a_figure_whose_pdf_fails_leaves_no_png(tmp_path, monkeypatch):
    def second(gallery):
        with monkeypatch.context() as patch:
            patch.setattr(FigureCanvasPdf, "print_pdf", raising(ValueError("no PDF")))
            gallery.save(Figure(), "second", "")

    said = "The second could not be drawn (ValueError: no PDF)"
    assert collected(tmp_path, three(second)) == (["first", said, "third"], OTHERS)


@pytest.mark.parametrize(
    "error",
    [KeyboardInterrupt(), SystemExit(1), OSError(errno.ENOSPC, "full"), OSError(errno.EDQUOT, "quota")],
    ids=repr,
)
def test_an_interrupt_or_a_full_disk_ends_the_job(eruption, tmp_path, monkeypatch, error):
    with pytest.raises(type(error)):
        collected(tmp_path, three(raising(error)))
    monkeypatch.setattr(browser, "replacing_file", raising(error))
    with pytest.raises(type(error)):
        browser.write_browsers(studies.opened(eruption), tmp_path)


def test_each_figure_needs_an_attempt_of_its_own(tmp_path):
    def draw(gallery):
        with gallery.attempt("A pair"):
            gallery.save(Figure(), "one", "")
            gallery.save(Figure(), "two", "")
        with gallery.attempt("Nothing to draw"):
            pass
        gallery.save(Figure(), "loose", "")

    (one, two, loose), files = collected(tmp_path, draw)
    assert (one, files) == ("one", ["one.pdf", "one.png"])
    assert two.startswith("A pair could not be drawn (RuntimeError: figure 'two' needs a `with gallery.attempt")
    assert loose.startswith("The rest could not be drawn (RuntimeError: figure 'loose' needs")


def test_every_figure_is_named_in_its_section_as_text_and_the_tables_stay(eruption, tmp_path, no_figures):
    sections = written(eruption, tmp_path)
    failed = "could not be drawn (KeyError: &#39;&lt;b&gt;x&lt;/b&gt;&#39;)"
    counts = {name: text.count(failed) for name, text in sections.items() if failed in text}
    signals = sum(len(archive.viewer.setup.signals) for archive in studies.opened(eruption).archives.values())
    assert counts == {"archives": 1, "reference": signals, "heat": 5, "effusion": 4, "ash": 6}
    assert "Calm: the time series could not" in sections["heat"]
    assert all("<table>" in sections[name] for name in ("reference", "browser", "heat", "effusion", "ash"))


def test_each_figure_of_sources_and_of_earthquakes_fails_alone(bare, tmp_path, monkeypatch):
    monkeypatch.setattr(seismic_figures, "panels", raising(KeyError("x")))
    sources = pd.DataFrame({"archive": ["a", "b"], "method": "harris"})
    run = studies.opened(bare, **{"evaluation/sources": sources, "evaluation/detection": sources})
    run.seismic = {"archive": "a", "validation": {"year": 1980, "shocks": []}, "long_archive": {"thresholds": [{}]}}
    gallery = Gallery(tmp_path, simulated=False)
    for draw, count in ((evaluation_figures.detection_limits, 5), (seismic_figures.figures, 3)):
        assert len({failure.text for failure in gallery.collect("The rest", draw, run)}) == count


def test_a_failure_brings_its_section_where_there_is_nothing_else(bare, tmp_path, monkeypatch):
    for module, name in ((effusion_figures, "figures"), (archive_figures, "references"), (ash_figures, "figures")):
        monkeypatch.setattr(module, name, raising(KeyError("x")))
    sections = written(bare, tmp_path)
    for name in ("effusion", "reference", "ash"):
        assert "could not be drawn" in sections[name]
        assert f'href="#{name}"' in sections["nav"]


def test_tables_need_no_figure_beside_them(eruption, tmp_path, no_figures):
    stray = pd.DataFrame({"method": ["harris"], "stray_cells": 77})
    sections = written(eruption, tmp_path, plume_flags="judged_cells == 0", **{"evaluation/stray_flags": stray})
    assert "<td>77</td>" in sections["evaluation"]
    assert "<td>prata</td>" in sections["ash"]


def test_only_a_long_thin_grid_narrows_its_browser(oddities, tmp_path, no_figures):
    assert re.findall(r'class="view" style="max-width: (\d+)px"', written(oddities, tmp_path)["browser"]) == ["10"] * 2


def test_a_browser_that_fails_leaves_the_other_archives(eruption, tmp_path, monkeypatch, no_figures):
    outline = browser._outline
    monkeypatch.setattr(browser, "_outline", lambda frame: 1 / 0 if frame.targets else outline(frame))
    section = written(eruption, tmp_path)["browser"]
    assert "land: the scene browser could not be drawn (ZeroDivisionError" in section
    assert re.findall("<h3>(land|sea)</h3>", section) == ["sea"]


def test_a_damaged_store_from_the_command_to_the_page(tmp_path):
    """The run also has more warnings than the command shows."""
    root = studies.finish(tmp_path, small_study(tmp_path, months=(7, 8)))
    stamp = Work(Layout(root)).note("scenes.csv")
    write_json(stamp, read_json(stamp) | {"warnings": [f"other {number}" for number in range(20)]})
    (chunk,) = root.glob("masks/a/rst_mir/2020-08.zarr/mask/c*")
    chunk.write_bytes(bytes(chunk.stat().st_size))  # of the right size, or the run would make it again
    study = (tmp_path / "study.yaml").read_text()
    (tmp_path / "study.yaml").write_text(study + "report: {dates: [2020-08-10, 2020-07-10]}\n")
    output = cli("run", "study.yaml", "--cores", 1, cwd=tmp_path, all_drawn=False)
    report = (root / "report" / "index.html").read_text()
    for title in (
        "a, 2020-08-10T01:00:00Z: the maps of hot spots",
        "a: the browser's scene of 2020-08-01T01:00:00Z and 13 more",
        "The targets' latest scenes",
    ):
        assert f"Warning: {title} could not be drawn (" in output
        assert f"{title} could not be drawn (".replace("'", "&#39;") in report
    assert "Traceback" not in output
    assert (root / "logs" / "write_report.log").read_text().count(".\nTraceback") == 3
    assert [path.name for path in root.glob("report/figures/hotspots*.png")] == ["hotspots-a-20200710-0100.png"]
    assert ["failure" in frame for frame in frames(root / "report", 0)] == [False] * 14 + [True] * 14
    assert "Etna is hot in" in " ".join(read_json(root / "summary.json")["findings"])
    cli("export", "study.yaml", "out.geojson", cwd=tmp_path)
    assert read_json(tmp_path / "out.geojson")["features"]
