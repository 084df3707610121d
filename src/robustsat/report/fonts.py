"""Small copies of the figures' font. A PDF gets only the glyphs that it shows, and cutting them out of the thousands
in the whole font takes longer than drawing the figure."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, fontManager, get_font, ttfFontProperty
from matplotlib.text import Text

from robustsat.store.files import digest, replacing_file

_FAMILY = "robustsat small"
_LETTERS = frozenset(map(chr, (*range(0x100), 0x2212)))  # Latin-1, and the minus sign


def _cut(font: Path, path: Path) -> None:
    from fontTools import subset

    options = subset.Options(glyph_names=True, notdef_outline=True, name_IDs=["*"], name_legacy=True)
    options.drop_tables += ["FFTM", "MATH"]
    cutter = subset.Subsetter(options)
    cutter.populate(text="".join(_LETTERS))
    with subset.load_font(font, options) as whole, replacing_file(path, "wb", durable=True) as stream:
        cutter.subset(whole)
        whole.save(stream)


@cache
def _add_small_copy(font: Path) -> None:
    """It is kept beside Matplotlib's list of fonts."""
    path = Path(mpl.get_cachedir()) / f"robustsat-{digest([digest(font.read_bytes()), sorted(_LETTERS)])}.ttf"
    if not path.exists():
        _cut(font, path)
    fontManager.ttflist.append(replace(ttfFontProperty(get_font(path)), name=_FAMILY))


@contextmanager
def small_fonts(figure: Figure) -> Iterator[None]:
    """For a figure that has been drawn once, so that it has its ticks. One with other letters keeps the whole font,
    and so does one in a font that is not Matplotlib's own."""
    texts = [text for text in figure.findobj(Text) if text.get_text()]
    fonts = {Path(findfont(font)) for font in {text.get_fontproperties() for text in texts}}
    own = all(font.is_relative_to(mpl.get_data_path()) for font in fonts)
    small = own and all(_LETTERS.issuperset(text.get_text()) for text in texts)
    for font in fonts if small else ():
        _add_small_copy(font)
    with mpl.rc_context({"font.sans-serif": [_FAMILY]} if small else {}):
        yield
