"""The pages as people meet them, in Chromium."""

import io
import itertools
import re
import shutil
from collections import defaultdict
from datetime import UTC, timedelta
from unittest import mock

import numpy as np
import pytest
from PIL import Image, ImageCms
from playwright.sync_api import expect

from robustsat.report import page as report
from robustsat.report.html import write_assets
from robustsat.report.volcanoes import chart, pages
from robustsat.report.volcanoes.joining import write_overview
from robustsat.report.volcanoes.limits import Limit
from robustsat.report.volcanoes.roster import Roster
from robustsat.store.layout import Layout
from robustsat.study.load import load_study
from robustsat.watch import loop
from tests.report import studies
from tests.report.browsing import (
    DESKTOP,
    HOSTILE,
    PHONE,
    barriers,
    go,
    launched,
    needs_chromium,
    settle,
    tab_to,
    visiting,
)
from tests.report.tabled import START, activity, decade, results, volcano
from tests.support import ETNA, small_study, write_night

pytestmark = needs_chromium
CALM = {"name": "Calm", "lat": 37.8, "lon": 14.93, "radius_km": 1}


@pytest.fixture(scope="module")
def site(tmp_path_factory, eruption):
    """A report, the watcher's page after one more hot night, and an overview of that study and another."""
    folder = tmp_path_factory.mktemp("pages")
    study = small_study(folder, targets=[CALM, ETNA | {"name": HOSTILE}], methods=["hybrid", "harris"])
    root = studies.finish(folder, study | {"report": {"max_targets": 1}, "watch": {"settle": "0s"}})
    report.write_report(studies.opened(root))
    write_night(folder / "scenes", START + timedelta(days=14, hours=1), 40)
    loop.follow(load_study(folder / "study.yaml"), Layout(root), True, print)
    many = {f"Volcano {at}": activity((0, "quiet"), (at, 1.9**at), target=f"Volcano {at}") for at in range(1, 13)}
    other = results(folder / "other", *many.values(), places={name: (at, 170 + at / 2) for at, name in enumerate(many)})
    write_overview([root, other], folder / "joined")
    with mock.patch.object(report, "draw_figures", return_value=defaultdict(list)):
        report.write_report(studies.opened(plumes := shutil.copytree(eruption, folder / "eruption")))
    copies = {
        "plumes": plumes / "report",
        "report": root / "report",
        "live": root / "live",
        "joined": folder / "joined",
    }
    return {name: shutil.copytree(path, folder / "mailed" / name) for name, path in copies.items()}


@pytest.fixture(scope="module")
def chromium(site):
    """After the study, since Snakemake cannot run inside Playwright's event loop."""
    with launched() as browser:
        yield browser


def own_page(folder, one):
    pages.write_page(entry := pages.Entry(one, Roster("s", False, [one], {}), folder), chart.of_heat(one, {}))
    write_assets(folder)
    return f"{entry.file}.html"


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE], ids=["desktop", "phone"])
@pytest.mark.parametrize("name", ["report", "live", "joined"])
def test_every_page_is_whole_and_usable_with_names_as_text(chromium, site, name, viewport):
    with visiting(chromium, site[name], viewport=viewport) as page:
        assert barriers(page) == []
        assert not [text for text in page.locator("thead th, h2, h3").all_text_contents() if "_" in text]
        page.get_by_role("link", name=HOSTILE, exact=True).click()
        expect(page.locator("h1")).to_have_text(HOSTILE)
        settle(page)
        assert barriers(page) == []
        assert page.locator("figure img").evaluate("image => image.naturalWidth") > 200
        scenes = "14 scenes, 1 hot" if name == "report" else "15 scenes, 2 hot"
        expect(page.locator(".readout")).to_contain_text(scenes)
        page.get_by_role("link", name="All volcanoes").click()
        expect(page.locator(".volcanoes")).to_be_visible()


def test_the_first_screen_has_the_answer_and_its_picture(chromium, site):
    with visiting(chromium, site["report"]) as page:
        expect(page.locator(".answer")).to_contain_text(f"1 of 2 targets was hot: {HOSTILE}, with ")
        for part in (".answer", ".plots", ".series .key"):
            expect(page.locator(part)).to_be_in_viewport(ratio=1)
        order = page.locator("h2").evaluate_all("all => all.map(one => one.id)")
        wanted = ["heat", "browser", "caveats", "archives", "settings"]
        assert [name for name in order if name in wanted] == wanted
        assert not re.search(r"\d{4}-\d\d-\d\dT|\d\.\d{5}", page.locator("main").inner_text())


def test_the_series_of_plumes_has_none_of_the_heats_rows(chromium, site):
    with visiting(chromium, site["plumes"]) as page:
        expect(page.locator("#heat-series .readout")).to_contain_text("9 scenes, 9 hot")
        expect(page.locator("#plume-series .readout")).to_contain_text("18 scenes, 18 with a plume")
        page.locator("#plume-series .plots").press("Shift+ArrowRight")
        page.keyboard.press("Enter")
        expect(page.locator(".browser:focus")).to_contain_text("Split window")


def test_from_a_volcano_to_its_scene_by_keyboard(chromium, site):
    with visiting(chromium, site["report"]) as page:
        tab_to(page, page.get_by_role("link", name=HOSTILE, exact=True))
        page.keyboard.press("Enter")
        expect(page.locator("h1")).to_have_text(HOSTILE)
        settle(page)
        tab_to(page, page.get_by_label("Method"))
        page.keyboard.press("ArrowDown")
        tab_to(page, page.locator(".plots"))
        page.keyboard.press("Shift+ArrowRight")
        expect(page.locator(".readout")).to_contain_text("10 Jul 2020, 01:00, a: hot")
        page.keyboard.press("ArrowRight")
        expect(page.locator(".readout")).to_contain_text("11 Jul 2020, 01:00, a: quiet")
        page.keyboard.press("Enter")
        expect(page.locator(".state")).to_have_text("11 Jul 2020, 01:00 (11 of 14): harris flags 0 cells")
        expect(page.locator(".state")).to_be_in_viewport()
        page.keyboard.press("ArrowLeft")
        expect(page.locator(".state")).to_contain_text("(10 of 14): harris flags 1 cell")


def test_a_click_on_the_strip_opens_that_scene(chromium, site):
    with visiting(chromium, site["report"]) as page:
        strip = page.locator(".u-over").nth(1)
        for _ in range(2):  # the second time the address does not change
            strip.click(position={"x": strip.bounding_box()["width"] * 2.1 / 13, "y": 5})
            expect(page.locator(".state")).to_contain_text("3 Jul 2020, 01:00 (3 of 14)")
            expect(page.locator(".state")).to_be_in_viewport()


def test_the_table_sorts_by_value_and_keeps_its_order(chromium, site):
    with visiting(chromium, site["joined"]) as page:
        names = page.locator(".volcanoes tbody tr:visible th")
        tab_to(page, page.get_by_role("button", name="Highest power"))
        page.keyboard.press("Enter")
        falling = names.all_inner_texts()
        assert [name for name in falling if name != HOSTILE] == [*(f"Volcano {at}" for at in range(12, 0, -1)), "Calm"]
        page.keyboard.press("Space")
        page.reload()
        assert names.all_inner_texts() == [*falling[-2::-1], "Calm"]
        page.get_by_label("Find a volcano").fill("CANO 1")
        page.get_by_role("button", name="Volcano").click()
        assert names.all_inner_texts() == [f"Volcano {at}" for at in (1, 10, 11, 12)]
        page.locator(".atlas a").last.click()
        expect(page.locator("h1")).to_have_text("Volcano 12")


def colours_along(part):
    """Of the middle row of an element's pixels."""
    pixels = np.array(Image.open(io.BytesIO(part.screenshot())).convert("RGB"))
    return ["#{:02x}{:02x}{:02x}".format(*pixel) for pixel in pixels[len(pixels) // 3]]


def test_the_series_shows_what_the_table_says(chromium, tmp_path):
    """A day each of quiet, cloud, no scenes and heat, hour by hour; and one pass of another sensor."""
    looks = [(hour, ["quiet", "cloudy", None, 1234.5][hour // 24]) for hour in range(97) if hour // 24 in (0, 1, 3)]
    one = volcano(
        activity(*looks, archive="geo", nearest_km=0.04, farthest_km=3.26, power_is_lower_bound=True),
        activity(*((hour, "quiet") for hour, _ in looks), archive="geo", method="harris"),
        activity((48, 0.04567), archive="polar", outside_nearest_km=12.0, outside_farthest_km=14.5),
        limits=[Limit("geo", "hybrid", "night", 10, 0.95, 50, "flank")],
        radius_km=5,
    )
    with visiting(chromium, tmp_path, own_page(tmp_path, one)) as page:
        readout, (sizes, strip, _) = page.locator(".readout"), page.locator(".u-over").all()
        box, row = sizes.bounding_box(), colours_along(strip)
        assert [row[len(row) * eighth // 8] for eighth in (1, 3, 5, 7)] == ["#56a8e0", "#c4c4c4", "#ffffff", "#c2410c"]

        def at(hour, power):
            """The axis runs from 0.01 to 10,000 MW."""
            return box["x"] + box["width"] * (hour + 1.19) / 97.38, box["y"] + box["height"] * (4 - np.log10(power)) / 6

        page.mouse.move(*at(80, 1234))
        expect(readout).to_have_text("4 Jul 2020, 08:00, geo: hot, at least 1,230 MW, 0 to 3.3 km from the vent.")
        page.mouse.move(*at(48, 0.0457))
        expect(readout).to_have_text(
            "3 Jul 2020, 00:00, polar: hot, 0.0457 MW; heat outside the target at 12 to 14.5 km."
        )
        limit = np.array(Image.open(io.BytesIO(sizes.screenshot())).convert("RGB")).astype(int)
        assert abs((limit[..., 0] - limit[..., 2] > 40).sum(axis=1)[100:].argmax() + 100 - box["height"] / 2) <= 2
        page.mouse.move(*at(71.5, 1))
        page.mouse.down()
        page.mouse.move(*at(83.5, 1), steps=3)
        page.mouse.up()
        page.mouse.move(0, 0)
        page.reload()
        expect(readout).to_contain_text("12 scenes, 12 hot. This is a part of the record.")
        page.get_by_role("button", name="All").click()
        page.get_by_label("polar").uncheck()
        expect(readout).to_have_text("1 Jul 2020 to 4 Jul 2020: 72 scenes, 24 hot.")
        page.get_by_label("Method").select_option("harris")
        expect(readout).to_contain_text("72 scenes, 0 hot.")


def test_ten_years_of_15_minute_scenes_are_all_there_in_under_10_mb(chromium, tmp_path):
    rows = decade()
    name, hot = own_page(tmp_path, volcano(rows)), rows.query("method == 'hybrid' and status == 'hot'")
    assert sum(path.stat().st_size for path in tmp_path.rglob("*.*")) < 10e6
    with visiting(chromium, tmp_path, name) as page:
        expect(page.locator(".readout")).to_contain_text(f"350,689 scenes, {len(hot):,} hot.")
        page.locator(".plots").press("Shift+ArrowLeft")
        expect(page.locator(".readout")).to_contain_text(f"{hot['time'].iloc[-1]:%-d %b %Y, %H:%M}, seviri: hot")


def test_an_open_page_tells_when_it_has_grown_stale(chromium, tmp_path, monkeypatch):
    monkeypatch.setattr("robustsat.report.volcanoes.joining.now", lambda: START + timedelta(hours=2))
    write_overview([results(tmp_path / "s", activity((0, "quiet"), (1, "quiet"), (2, "quiet")))], tmp_path / "site")
    with visiting(chromium, tmp_path / "site", clock=(START + timedelta(hours=3)).replace(tzinfo=UTC)) as page:
        expect(page.get_by_text("stale:")).to_have_count(0)
        page.clock.fast_forward("01:00:00")
        expect(page.locator(".stale")).to_contain_text("data are stale")
        expect(page.locator("tr[data-since] td")).to_have_text(
            ["s", "a", "1 Jul 2020, 02:00", "2.0 hours", "90 minutes"]
        )
        expect(page.locator(".old")).to_have_text("stale: 2.0 hours old")


def test_the_watchers_page_loads_itself_again_and_tells_when_the_watcher_has_stopped(chromium, site):
    with visiting(chromium, site["live"], clock=START) as page:
        page.evaluate("window.first = true")
        with page.expect_navigation():
            page.clock.fast_forward("00:40")
        settle(page)
        assert page.evaluate("window.first") is None
        expect(page.get_by_text("may have stopped")).to_have_count(0)
        page.clock.set_system_time(START.replace(year=2100))
        go(page, site["live"] / "index.html")
        expect(page.get_by_text("the watcher may have stopped")).to_be_visible()


@pytest.mark.parametrize("vision", ["none", "protanopia", "deuteranopia", "tritanopia"])
def test_the_statuses_stay_apart_for_colour_blind_readers(chromium, site, vision):
    """As Chromium simulates them. Colours 20 apart in CIELAB are told apart at a glance."""
    with visiting(chromium, site["joined"]) as page:
        page.context.new_cdp_session(page).send("Emulation.setEmulatedVisionDeficiency", {"type": vision})
        shots = [Image.open(io.BytesIO(one.screenshot())).convert("RGB") for one in page.locator(".key .swatch").all()]
    to_lab = ImageCms.buildTransform(ImageCms.createProfile("sRGB"), ImageCms.createProfile("LAB"), "RGB", "LAB")
    colours = [np.multiply(ImageCms.applyTransform(shot, to_lab).getpixel((5, 5)), [100 / 255, 1, 1]) for shot in shots]
    assert len(colours) == 5
    assert min(np.linalg.norm(one - other) for one, other in itertools.combinations(colours, 2)) > 20
