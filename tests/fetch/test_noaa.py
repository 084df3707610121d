"""Which files of NOAA's buckets a study is given."""

from datetime import datetime, timedelta

import pytest

from robustsat.errors import RobustsatError
from tests.fetch.internet import Reply, cut, status
from tests.fetch.noaa import Buckets, abi_name, listing
from tests.fetch.studies import listed
from tests.watch.helpers import set_clock

NIGHT = datetime(2020, 7, 1, 9, 1)
SAKURAJIMA, VILLARRICA, POPOCATEPETL = (130.66, 31.59), (-71.93, -39.42), (-98.62, 19.02)
JULY = {"source": "goes-west", "start": "2020-07-01", "end": "2020-07-01"}


def fill(buckets, times, bands=(7,), **naming):
    names = [abi_name(time, band, **naming) for time in times for band in bands]
    for name in names:
        buckets.put(name, b"-")
    return names


def every(minutes, first=datetime(2020, 7, 1, 0, 1), hours=24):
    return [first + timedelta(minutes=at) for at in range(0, 60 * hours, minutes)]


def ahi_name(time, band, segment, satellite=9, of=10):
    return f"HS_H{satellite:02d}_{time:%Y%m%d_%H%M}_B{band:02d}_FLDK_R20_S{segment:02d}{of:02d}.DAT.bz2"


def test_only_the_studys_bands_are_taken_and_reflective_ones_only_by_day(net):
    """At Mount Rainier on 1 July the Sun is down from 04:05 to 12:20 UTC."""
    fill(Buckets(net), [NIGHT, NIGHT.replace(hour=12), NIGHT.replace(hour=20)], range(1, 17))
    names = listed(**JULY, bands={"nir": None}).items
    bands = {hour: sorted(int(name[19:21]) for name in names if f"s2020183{hour}" in name) for hour in ("09", 12, 20)}
    assert bands == {"09": [7, 14, 15], 12: [2, 5, 7, 14, 15], 20: [2, 5, 7, 14, 15]}


def test_the_band_of_the_ash_rgb_is_taken_on_request(net):
    fill(Buckets(net), [NIGHT], range(1, 17))
    assert sorted(int(name[19:21]) for name in listed(**JULY, bands={"tir87": True}).items) == [7, 11, 14, 15]


def test_hours_that_are_not_wanted_are_jumped_over(net):
    fill(Buckets(net), every(5), range(1, 17))
    found = listed(**JULY, hours=["05:00-06:00", "09:30-11:00"], bands={"tir11": None, "tir12": None})
    assert [name[34:38] for name in found.items] == [
        f"{time:%H%M}" for time in every(5) if time.hour in (5, 10) or (time.hour == 9 and time.minute > 30)
    ]
    assert len(net.requests) == 2
    assert sum(request.sent for request in net.requests) < 3.1 * 192 * 300  # of 24 hours of 192 keys


def test_every_takes_the_scene_that_starts_each_interval(net):
    fill(Buckets(net), every(5))
    assert [name[34:38] for name in listed(**JULY, every="6h").items] == ["0001", "0601", "1201", "1801"]


@pytest.mark.parametrize("page", [1, 7, 1000])
def test_pages_of_any_length_give_every_file(net, page):
    names = fill(Buckets(net, page), every(30))
    assert list(listed(**JULY).items) == names
    assert list(listed(**JULY, hours=["01:00-02:00", "20:00-22:00"]).items) == [*names[2:4], *names[40:44]]


@pytest.mark.parametrize(
    ("source", "place", "satellites", "before", "after"),
    [
        ("goes-west", (-155.28, 19.41), (17, 18), datetime(2023, 1, 3, 9, 1), datetime(2023, 1, 5, 9, 1)),
        ("goes-east", POPOCATEPETL, (16, 19), datetime(2025, 4, 6, 9, 1), datetime(2025, 4, 8, 9, 1)),
    ],
)
def test_a_change_of_satellite_is_followed_where_both_have_files(net, source, place, satellites, before, after):
    buckets = Buckets(net)
    (old, _), (_, new) = (fill(buckets, [before, after], satellite=satellite) for satellite in satellites)
    assert set(listed(place, source=source, start=str(before.date()), end=str(after.date())).items) == {old, new}


def test_the_sector_serves_a_grid_within_it_and_the_full_disc_any_other(net):
    buckets, east = Buckets(net), JULY | {"source": "goes-east", "end": "2020-07-02"}
    sector = fill(buckets, [NIGHT], satellite=16)
    disc = fill(buckets, [NIGHT.replace(minute=0), NIGHT.replace(day=2, minute=0)], satellite=16, sector="F")
    assert list(listed(VILLARRICA, **east).items) == disc
    assert list(listed(POPOCATEPETL, **east).items) == [*sector, disc[1]]
    assert list(listed(POPOCATEPETL, half=5, **east).items) == disc  # the sector ends near 15 N


@pytest.mark.parametrize(
    ("place", "segments"),
    # Lines by the CGMS formula, with 550 to a segment: Sakurajima 1143, Aso 1086 to 1095, and Ruapehu 4572.
    [(SAKURAJIMA, [3]), ((131.1, 32.88), [2]), ((131.1, 32.65), [2, 3]), ((175.57, -39.28), [9])],
)
def test_only_the_segments_under_the_grid_are_taken(net, place, segments):
    buckets, time = Buckets(net), datetime(2023, 7, 1, 15)
    for name in (ahi_name(time, band, segment) for band in range(1, 17) for segment in range(1, 11)):
        buckets.put(name, b"-")
    found = listed(place, source="himawari", start="2023-07-01", end="2023-07-01")
    assert list(found.items) == [ahi_name(time, band, segment) for band in (7, 14, 15) for segment in segments]


def test_whole_discs_are_taken_and_the_standby_fills_only_the_gaps(net):
    buckets, (first, second) = Buckets(net), (datetime(2025, 11, 26, hour) for hour in (2, 15))
    wanted = [ahi_name(datetime(2016, 10, 1, 15), 7, 1, 8, 1), ahi_name(first, 7, 3, 8), ahi_name(second, 7, 3, 9)]
    for name in (*wanted, ahi_name(second, 7, 3, 8)):
        buckets.put(name, b"-")
    found = [listed(SAKURAJIMA, source="himawari", start=day, end=day).items for day in ("2016-10-01", "2025-11-26")]
    assert [name for items in found for name in items] == wanted


def test_a_source_that_cannot_see_the_grid_says_so_without_a_request(net):
    with pytest.raises(RobustsatError, match="goes-west, over longitude -137, does not see the grid at lat 37"):
        listed((15.0, 37.75), **JULY)
    assert not net.requests + net.refused


def test_the_machines_credentials_are_not_sent(net, tmp_path, monkeypatch):
    names = fill(Buckets(net), [NIGHT])
    (tmp_path / "home" / ".netrc").write_text("default login me password secret\n")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_PROFILE"):
        monkeypatch.setenv(name, "expired")
    assert list(listed(**JULY).items) == names


@pytest.mark.parametrize(
    "spoil",
    [
        status(503),
        status(429, Retry_After="0"),
        cut,
        lambda _: Reply(b""),
        lambda _: Reply(b"<html><body>Sign in to this network</body></html>"),
        lambda _: listing(more=True),
    ],
)
def test_a_bad_page_is_asked_for_again_and_never_taken_for_the_end(net, spoil):
    names = fill(Buckets(net, page=10), every(30))
    net.fault(lambda request: request["continuation-token"], spoil, times=2)
    assert list(listed(**JULY).items) == names
    net.fault(lambda request: request["continuation-token"], spoil)
    found = listed(**JULY)
    assert (found.items, found.unlisted) == ({}, ["2020-07"])


def test_a_repeated_page_is_asked_for_again_and_an_empty_one_passed(net):
    names, pages = fill(Buckets(net, page=10), every(30)), []
    net.fault(lambda _: True, lambda reply: pages.append(reply) or reply, times=1)
    net.fault(lambda _: True, lambda _: pages[0], times=1)
    token = "<NextContinuationToken>QUJJ</NextContinuationToken>"
    assert list(listed(**JULY).items) == names
    net.fault(lambda _: True, lambda _: listing(token, more=True), times=1)
    assert list(listed(**JULY).items) == names


def test_a_month_is_kept_once_no_more_files_are_expected(net, tmp_path, monkeypatch):
    buckets = Buckets(net)
    names = fill(buckets, [NIGHT])
    for days, asked in ((1, True), (2, True), (5, True), (6, False)):
        set_clock(monkeypatch, NIGHT + timedelta(days=days))
        net.requests.clear()
        assert list(listed(**JULY, folder=tmp_path).items) == names
        assert bool(net.requests) == asked
    names += fill(buckets, [NIGHT.replace(hour=10)])
    assert list(listed(**JULY, folder=tmp_path, doubted=["2020-07"]).items) == names
    assert list(listed(**JULY, folder=tmp_path, hours=["10:00-11:00"]).items) == names[1:]


def test_an_empty_reply_is_believed_only_a_day_later_and_takes_nothing_away(net, tmp_path, monkeypatch):
    buckets = Buckets(net)
    assert listed(**JULY, folder=tmp_path / "late").empty == ["2020-07"]
    names = fill(buckets, [NIGHT])
    assert list(listed(**JULY, folder=tmp_path / "late").items) == names
    buckets.remove("")
    assert list(listed(**JULY, folder=tmp_path / "late", doubted=["2020-07"]).items) == names
    for hours, asked in ((0, True), (12, True), (25, True), (26, False)):
        set_clock(monkeypatch, datetime(2021, 1, 1) + timedelta(hours=hours))
        net.requests.clear()
        assert listed(**JULY, folder=tmp_path / "empty").empty == ["2020-07"]
        assert bool(net.requests) == asked


def test_an_empty_day_is_asked_for_again_and_loses_no_file(net, tmp_path, monkeypatch):
    names, days = fill(Buckets(net), [NIGHT, NIGHT.replace(day=2)]), JULY | {"end": "2020-07-02"}
    net.fault(lambda request: "RadC/2020/184" in request["prefix"], lambda _: listing(), times=1)
    assert list(listed(**days, folder=tmp_path / "once").items) == names
    net.fault(lambda request: "2020/184" in request["prefix"], lambda _: listing())
    assert list(listed(**days, folder=tmp_path / "once", doubted=["2020-07"]).items) == names
    set_clock(monkeypatch, datetime(2021, 1, 1))
    assert listed(**days, folder=tmp_path / "long").gaps == {"2020-07": ["2020-07-02"]}
    net.mend()
    set_clock(monkeypatch, datetime(2021, 1, 1, 2))
    found = listed(**days, folder=tmp_path / "long")
    assert (list(found.items), found.gaps) == (names, {})


def test_another_mirror_is_listed_anew_if_it_answers(net, tmp_path):
    buckets = Buckets(net)
    names = fill(buckets, [NIGHT])
    listed(**JULY, folder=tmp_path)
    assert list(listed(**JULY, folder=tmp_path, storage_options={"endpoint_url": "https://down.test"}).items) == names
    assert set(net.refused) == {"down.test"}


def test_the_standby_serves_a_slot_of_which_the_main_satellite_has_a_part(net):
    buckets, (first, second) = Buckets(net), (datetime(2025, 10, 11, hour) for hour in (14, 15))
    wanted = [ahi_name(time, band, 3, 8) for time in (first, second) for band in (7, 14, 15)]
    for name in (*wanted, ahi_name(first, 7, 1), ahi_name(second, 7, 3)):
        buckets.put(name, b"-")
    assert list(listed(SAKURAJIMA, source="himawari", start="2025-10-11", end="2025-10-11").items) == wanted
