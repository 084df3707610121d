"""Times, figures and headings as a person would write them."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from robustsat.report import words
from robustsat.report.columns import cell, heading
from robustsat.report.words import Prose


@pytest.mark.parametrize(
    ("first", "last", "text"),
    [
        ("2019-07-04 13:06:59", "2019-07-04 13:06:59", "on 4 Jul 2019, 13:06"),
        ("2019-07-04 01:00", "2019-07-04 23:30", "on 4 Jul 2019, from 01:00 to 23:30"),
        ("2019-07-04 23:00", "2019-07-05 01:00", "from 4 Jul 2019, 23:00 to 5 Jul 2019, 01:00"),
        ("2019-07-04", "2019-12-31", "from 4 Jul to 31 Dec 2019"),
        ("1999-12-04", "2000-01-31", "from 4 Dec 1999 to 31 Jan 2000"),
    ],
)
def test_periods(first, last, text):
    assert words.period(*map(datetime.fromisoformat, (first, last))) == text


def test_figures_are_rounded_but_never_to_nothing_or_to_all():
    assert list(map(words.amount, (2583.4, 0.04567, 3e-9, 0, 999.6))) == ["2,580", "0.0457", "3e-09", "0", "1,000"]
    assert list(map(words.share, (0, 0.001, 0.5, 0.999, 1))) == ["0%", "under 1%", "50%", "over 99%", "100%"]
    ages = [words.duration(timedelta(minutes=count)) for count in (-5, 1, 300, 14400, 1440 * 3653)]
    assert ages == ["0 minutes", "1 minute", "5.0 hours", "10 days", "10.0 years"]


def test_prose_rewrites_what_a_program_wrote_and_leaves_names_and_files():
    line = (
        "<b>`x` km2</b> & co is hot at 2019-07-22T12:36:00Z on 5 km2, 2 m3/s; set `a.b` (s_2019-07-22.tif, 2019-02-31)."
    )
    assert Prose(["<b>`x` km2</b>"])(line) == (
        '&lt;b&gt;`x` km2&lt;/b&gt; &amp; co is hot at <time datetime="2019-07-22T12:36:00Z">22 Jul 2019, 12:36</time> '
        "on 5 km², 2 m³/s; set <code>a.b</code> (s_2019-07-22.tif, 2019-02-31)."
    )
    assert Prose()("`<i>`") == "<code>&lt;i&gt;</code>"


def test_cells_and_headings():
    cells = {"year": 1980, "scenes": np.int64(12345), "flag_rate": 0.000168484, "touches_target": np.True_}
    cells |= {"time": pd.NaT, "status": "not_judged", "target": "not_judged", "area_km2": 1506.25}
    shown = [cell(value, name, Prose()) for name, value in cells.items()]
    assert shown == ["1980", "12,345", "0.0168", "yes", "", "not judged", "not_judged", "1,510"]
    headings = list(map(heading, ("reference_std_k", "lead_days", "not_observed", "flag_rate")))
    assert headings == ["Deviation of the reference (K)", "Lead (days)", "Not observed", "Flagged (%)"]
