"""When auctions are published, opened and discontinued, by hand and by the timetable."""

from datetime import date, datetime
from decimal import Decimal

import pytest

from linepack_contracts.parameters import EDITION
from linepack_domain.auction_calendar import auction_calendar
from linepack_domain.calendar import HOUR, UK
from linepack_sequencer.sequencing import bank_holidays
from tests.support.interconnection import DAY, EVE, PointMarket, figures

CALENDAR = auction_calendar(bank_holidays().data)


def local(instant):
    return f"{(datetime.fromisoformat(instant) if isinstance(instant, str) else instant).astimezone(UK):%Y-%m-%d %H:%M}"


def monthly_rounds(results):
    return [(one["round"], local(one["closes"])) for one in results.of("ip_round.opened", product="ip_monthly")]


@pytest.mark.covers("EID B2.4.1", "EID B4.3.2", "EID B4.4.3", "EID B4.4.4", "EID B4.4.6", "EID B4.4.7")
@pytest.mark.parametrize(
    ("product", "month", "published", "auction_date", "periods"),
    [
        ("ip_yearly", "2026-07", "2026-06-06", "2026-07-06", [f"{year}-10" for year in range(2026, 2041)]),
        ("ip_quarterly", "2026-08", "2026-07-20", "2026-08-03", ["2026-10", "2027-01", "2027-04", "2027-07"]),
        ("ip_quarterly", "2026-11", "2026-10-19", "2026-11-02", ["2027-01", "2027-04", "2027-07"]),
        ("ip_quarterly", "2027-02", "2027-01-18", "2027-02-01", ["2027-04", "2027-07"]),
        # The first Monday of May is a bank holiday, and 21 April 2025 was Easter Monday. Neither moves.
        ("ip_quarterly", "2027-05", "2027-04-19", "2027-05-03", ["2027-07"]),
        ("ip_monthly", "2025-04", "2025-04-14", "2025-04-21", ["2025-05"]),
        ("ip_monthly", "2026-12", "2026-12-14", "2026-12-21", ["2027-01"]),
    ],
)
def test_a_sitting_has_its_dates_and_its_periods(product, month, published, auction_date, periods):
    sitting = CALENDAR.sitting(product, date.fromisoformat(f"{month}-01"))
    assert (local(sitting.published), local(sitting.first_window.opens)) == (
        f"{published} 08:00",
        f"{auction_date} 08:00",
    )
    assert [f"{day:%Y-%m}" for day in sitting.first_days] == periods
    assert all(sitting in CALENDAR.sittings_for(product, day) for day in sitting.first_days)
    assert sitting in CALENDAR.being_published(sitting.published)


@pytest.mark.covers("EID B4.6.11")
@pytest.mark.parametrize(
    ("product", "month", "first_day", "deadline"),
    [
        ("ip_yearly", "2026-07", "2026-10-01", "2026-07-13"),
        ("ip_yearly", "2026-07", "2027-10-01", "2027-05-28"),
        ("ip_yearly", "2026-07", "2040-10-01", "2027-05-28"),
        ("ip_quarterly", "2026-08", "2026-10-01", "2026-09-07"),
        ("ip_quarterly", "2026-08", "2027-01-01", "2026-10-12"),
        ("ip_quarterly", "2026-11", "2027-01-01", "2026-12-07"),
        ("ip_quarterly", "2026-11", "2027-07-01", "2027-01-11"),
        ("ip_quarterly", "2027-05", "2027-07-01", "2027-06-07"),
        ("ip_monthly", "2026-01", "2026-02-01", "2026-01-30"),
        # The day-ahead window is on Monday 31 August, and Friday is the Business Day before it.
        ("ip_monthly", "2026-08", "2026-09-01", "2026-08-28"),
    ],
)
def test_the_deadline_is_set_by_the_next_auction_within_the_period(product, month, first_day, deadline):
    sitting = CALENDAR.sitting(product, date.fromisoformat(f"{month}-01"))
    assert local(CALENDAR.closure_deadline(sitting, date.fromisoformat(first_day))) == f"{deadline} 17:00"


@pytest.mark.covers("EID B2.4.2")
@pytest.mark.parametrize(
    ("day", "clock", "count"),
    [("2026-01-12", "07:59", 0), ("2026-01-12", "08:00", 1), ("2026-01-19", "10:59", 1), ("2026-01-19", "11:00", 0)],
)
def test_a_period_is_published_once_from_its_time_until_its_first_window_ends(day, clock, count):
    market = PointMarket()
    results = market.tick(day, clock)
    assert len(results.of("ip_auction.published", product="ip_monthly")) == count
    assert len(monthly_rounds(results)) == (clock == "10:59")
    assert not market.tick(day, clock).of("ip_auction.published")


@pytest.mark.covers("EID B4.4.1", "EID B4.4.2")
def test_rounds_take_the_windows_of_business_days_and_one_with_no_tick_is_passed_over():
    market = PointMarket()
    market.publish()
    for user in ("alder", "birch"):
        market.plan(user, {9: 100})
    ticks = [
        ("19", "11:00"),
        ("19", "12:59"),
        ("19", "12:59"),
        ("19", "16:00"),
        ("19", "18:00"),
        ("24", "10:00"),
        ("26", "10:00"),
    ]
    assert [one for day, clock in ticks for one in monthly_rounds(market.tick(f"2026-01-{day}", clock))] == [
        (1, "2026-01-19 13:00"),
        (2, "2026-01-19 17:00"),
        (3, "2026-01-26 11:00"),
    ]


@pytest.mark.covers("EID B2.4.3", "EID B5.4.1", "EID B5.4.2", "EID B5.4.3", "EID B5.3.2", "EID B5.3.3", "EID B5.2.1")
@pytest.mark.parametrize(
    ("eve", "day", "hours", "first_closes", "last_opens"),
    [
        ("2026-01-26", "2026-01-27", 24, "2026-01-27 01:30", "2026-01-28 00:00"),
        ("2026-03-27", "2026-03-28", 23, "2026-03-28 01:30", "2026-03-28 23:00"),
        ("2026-03-28", "2026-03-29", 24, "2026-03-29 00:30", "2026-03-30 00:00"),
        ("2026-10-23", "2026-10-24", 25, "2026-10-24 01:30", "2026-10-25 01:00"),
        ("2026-10-24", "2026-10-25", 24, "2026-10-25 01:30", "2026-10-26 00:00"),
    ],
)
def test_the_timetable_opens_each_window_of_a_day_even_when_the_clocks_change(
    eve, day, hours, first_closes, last_opens
):
    market = PointMarket(unit="kWh/h", start=eve, timetable=True)
    market.for_days("ip.interruptible_declared", 5, day, day)
    market.now += 48 * HOUR
    results = market.advance()
    opened = [one for one in results if one["type"] == "ip_round.opened" and one["data"]["first_day"] == day]
    assert [(one["data"]["product"], local(one["time"])) for one in opened[:3]] == [
        ("ip_day_ahead", f"{eve} 15:30"),
        ("ip_interruptible", f"{eve} 16:30"),
        ("ip_within_day", f"{eve} 18:00"),
    ]
    within_day = [one["data"] for one in opened[2:]]
    assert (local(within_day[0]["closes"]), local(opened[-1]["time"])) == (first_closes, last_opens)
    assert local(within_day[0]["effective_from"]) == f"{day} 05:00"
    assert [Decimal(one["nts_runtime_price"]) * 10 for one in within_day] == list(range(hours, 0, -1))
    assert len(results.of("ip_auction.closed", first_day=day)) == len(opened)


def test_days_here_start_at_five_whatever_the_other_products_do():
    market = PointMarket()
    market.send("parameters.set", day_start="07:00")
    assert local(market.tick(EVE, "15:30").one("ip_round.opened")["effective_from"]) == f"{DAY} 05:00"


@pytest.mark.parametrize(("unit", "price"), [("kWh/d", "3.1"), ("kWh/h", "74.4")])
def test_a_month_in_which_the_clocks_change_has_24_hours_to_each_day(unit, price):
    opened = PointMarket(unit=unit).tick("2026-02-16", "08:00").one("ip_round.opened", product="ip_monthly")
    assert figures(opened, "nts_runtime_price") == (price,)


@pytest.mark.parametrize("edition", range(1, EDITION + 1))
def test_the_timetable_ticks_from_the_first_point_on_and_charges_each_month_under_any_edition(edition):
    market = PointMarket(start="2026-01-31", timetable=True, edition=edition)
    market.at("2026-01-31", "10:10").advance()
    assert market.ip_bid("alder", "b", 100, product="ip_within_day", day="2026-01-31").verdict == "accepted"
    assert market.at("2026-02-01", "06:01").advance().charges("ip_capacity") == {"alder": "0.10"}
    assert market.tariff("0.3", "2026-01-31").verdict == "applied"
    assert market.at("2026-02-01", "06:06").advance().charges("ip_capacity") == {"alder": "0.20"}
    sent = {
        kind: [local(one.time) for one in market.journal if one.data.type == kind]
        for kind in ("ip.ticked", "ip_charges.requested")
    }
    assert (sent["ip.ticked"][:2], len(sent["ip.ticked"])) == (["2026-01-31 09:00", "2026-01-31 09:30"], 43)
    assert sent["ip_charges.requested"] == ["2026-02-01 05:00", "2026-02-01 06:05"]


def test_windows_that_parameters_make_overlap_hold_one_auction_at_a_time():
    market = PointMarket(start=EVE, timetable=True)
    market.send("parameters.set", ip_window_minutes=150)
    results = market.at(DAY, "03:00").advance()
    order = [
        one["type"]
        for one in results
        if one["data"].get("product") == "ip_within_day" and one["data"]["first_day"] == EVE
    ]
    assert order == ["ip_round.opened", "ip_auction.closed"] * (len(order) // 2) != []


def test_under_edition_1_a_reinstatement_is_not_taken_here_either():
    for edition, verdict in ((1, "user_terminated"), (2, "accepted")):
        market = PointMarket(edition=edition)
        market.terminate("alder")
        market.send("user.reinstated", user="alder")
        market.tick(EVE, "15:30")
        assert market.ip_bid("alder", "b", 1).verdict == verdict
