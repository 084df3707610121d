"""A figure is kept from the earlier report only if it would come out the same, and small fonts change no letter."""

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.font_manager import FontProperties, findfont, get_font

from robustsat.report import figures, fonts, keeping
from robustsat.store.files import replacing_folder


def sketch(corner=0.0, title="A", limit=1.0, ticks=None):
    figure, (ax,) = figures.panels(1, 1)
    ax.imshow([[0, 0.5], [0.5, corner]], vmin=0, vmax=1)
    ax.set(title=title, xlim=(0, limit))
    if ticks:
        ax.xaxis.set_major_formatter(ticks)
    return figure


@pytest.fixture
def redrawn(tmp_path, monkeypatch):
    """Writes a report of one figure, and says whether that was drawn."""
    drawn = []

    def render(figure):
        drawn.append(figure)
        return {"png": b"png %d" % len(drawn), "pdf": b"pdf %d" % len(drawn)}

    def report(simulated=False, **changes):
        before, kept = len(drawn), keeping.Kept(tmp_path / "report" / "figures", tmp_path / "seals.json")
        with replacing_folder(tmp_path / "report") as folder:
            gallery = figures.Gallery(folder, simulated, kept)
            with gallery.attempt("It"):
                gallery.save(sketch(**changes), "it", "")
        kept.save()
        assert (tmp_path / "report/figures/it.pdf").read_bytes() == b"pdf %d" % len(drawn)
        return len(drawn) > before

    monkeypatch.setattr(figures, "_rendered", render)
    assert report()
    return report


@pytest.mark.parametrize("change", [{"corner": 1e-9}, {"title": "B"}, {"limit": 1.1}, {"simulated": True}], ids=str)
def test_any_change_of_a_figure_draws_it_again(redrawn, change):
    assert [redrawn(), redrawn(**change), redrawn(**change), redrawn()] == [False, True, False, True]


def test_so_does_a_change_of_code_or_settings(redrawn, monkeypatch):
    monkeypatch.setattr(keeping, "_code", lambda: ["other"])
    assert [redrawn(), redrawn()] == [True, False]
    with mpl.rc_context({"savefig.transparent": True}):
        assert redrawn()


def test_so_do_lost_and_altered_files(redrawn, tmp_path):
    for name in ("report/figures/it.png", "report/figures/it.pdf", "seals.json"):
        (tmp_path / name).write_text("altered")
        assert redrawn()
        (tmp_path / name).unlink()
        assert [redrawn(), redrawn()] == [True, False]


def test_a_figure_that_holds_code_of_its_own_is_always_drawn(redrawn):
    assert all(redrawn(ticks=lambda *_: "x") for _ in range(2))


@pytest.mark.parametrize(("title", "small"), [("Fögo AV fi 5 µm, 3 km² \N{MINUS SIGN}1°", True), ("Νίσυρος", False)])
def test_small_fonts_give_the_same_picture(title, small):
    def picture():
        figure = sketch(title=title)
        figures.stamp(figure, simulated=True)
        return figure

    def pixels(figure):
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())

    whole = pixels(figure := picture())
    with fonts.small_fonts(figure):
        assert (get_font(findfont(FontProperties(weight="bold"))).num_glyphs < 1000) == small
        assert (pixels(picture()) == whole).all()
