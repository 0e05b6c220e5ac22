"""What Today lists, for markets that were played in memory."""

from datetime import date

from linepack_domain.calendar import days
from tests.support import capacity, tolerance
from tests.support.capacity import DAY, EVE
from tests.support.interconnection import POINT, PointMarket
from tests.support.market import GWH, Market
from tests.support.portal import text_of
from tests.support.read_side import console_of, records_of


async def today(servers, market, *kinds):
    """Some items of a market whose clock stands at its last message."""
    market.send("user.registered", user=f"clock {len(market.journal)}")
    async with console_of(servers, records_of(market.journal)) as web:
        items = (await web.get("/api/today")).json()["items"]
        page = text_of(await web.get("/"))
    assert all(one["detail"] in page for one in items[:5])
    named = ("kind", "gas_day", "user", "asep", "amount_gbp")
    return [" ".join(filter(None, map(one.get, named))) for one in items if one["kind"] in kinds or not kinds]


async def test_the_days_needs_come_most_urgent_first_and_go_once_they_are_met(servers):
    market = Market(EVE, aseps=["Bacton", "Barrow"])
    capacity.hold(market, "alder", 10)
    capacity.rate(market, "0.05")
    capacity.declare(market, 6, estimate=10)
    market.send("demand.published", gas_day=DAY, forecast_kwh=GWH, system_factor="0.02")
    capacity.constrain(market.at(DAY), alder=1)
    assert await today(servers, market) == [
        "unmet_shortfall 2001-01-15 Bacton",
        "no_capability 2001-01-15 Barrow",
        "no_capability 2001-01-16 Bacton",
        "no_capability 2001-01-16 Barrow",
        "no_demand_forecast 2001-01-16",
        "standing_constraint 2001-01-15 Bacton",
    ]
    capacity.constrain(market, alder=3)
    assert await today(servers, market, "unmet_shortfall") == []


async def test_an_input_is_missing_once_its_day_is_over_and_a_settlement_once_it_is_due(servers):
    market = Market(EVE, aseps=["Bacton"])
    market.send("nomination.submitted", user="birch", asep="Bacton", gas_day=DAY, quantity_kwh=GWH)
    tolerance.flows(market, "alder", 0, GWH)
    tolerance.prices(market)
    kinds = "no_flows", "no_prices", "no_delivery", "unsettled"
    assert await today(servers, market.at(DAY), *kinds) == []
    assert await today(servers, market.at("2001-01-17"), *kinds) == [
        "no_prices 2001-01-16",
        "no_flows 2001-01-16 alder",
        "no_delivery 2001-01-15 birch Bacton",
    ]
    assert await today(servers, market.at("2001-01-25", "07:59"), "unsettled") == []
    assert await today(servers, market.at("2001-01-25", "08:01"), "unsettled") == ["unsettled 2001-01-15"]


async def test_a_month_is_offered_from_its_business_day_with_as_many_gaps_as_its_close_names(servers):
    market = Market("2001-02-01")
    tolerance.flows(market, "alder", 0, GWH, "2001-01-29")
    tolerance.prices(market, "2001-01-29")
    tolerance.settle(market, "2001-01-29")
    kinds = "month_ready", "month_blocked"
    assert await today(servers, market.at("2001-02-05"), *kinds) == []
    assert await today(servers, market.at("2001-02-06"), *kinds) == ["month_ready"]
    market.send("billing.requested", ledger="capacity", month="2001-01")
    assert await today(servers, market.at("2001-03-02"), *kinds) == []
    market.at("2001-03-05").send("user.registered", user="late")
    async with console_of(servers, records_of(market.journal)) as web:
        (item,) = (await web.get("/api/today", params={"kind": "month_blocked"})).json()["items"]
    closed = market.send("billing.requested", ledger="balancing", month="2001-01", waiver="It has left.")
    assert f"has {closed.one('month.closed')['gap_count']} gap(s)" in item["detail"]
    assert await today(servers, market, *kinds, "no_flows") == []


async def test_only_the_earliest_month_is_offered_and_a_later_one_is_listed_only_if_it_has_results(servers):
    market = Market("2001-08-01", aseps=["Bacton"])
    for month in ("2001-01", "2001-03"):
        market.send("holding.registered", user="alder", asep="Bacton", month=month, quantity_kwh=GWH)
    async with console_of(servers, records_of(market.journal)) as web:
        items = [one for one in (await web.get("/api/today")).json()["items"] if "capacity ledger" in one["detail"]]
        assert (await web.get("/", params={"kind": "nonsense"})).status_code == 422
    assert [(one["kind"], one["month"]) for one in items] == [("month_ready", "2001-01"), ("month_blocked", "2001-03")]
    assert {one["link"] for one in items} == {"/send/billing.requested?ledger=capacity&month=2001-01"}


async def test_a_closed_months_prices_are_asked_for_if_a_day_cannot_be_settled_without_them(servers):
    market = Market("2001-04-02")
    market.send("billing.requested", ledger="balancing", month="2001-01")
    tolerance.flows(market, "alder", 0, GWH, "2001-01-29")
    found = await today(servers, market, "no_prices", "unsettled", "no_flows")
    assert found == ["no_prices 2001-01-29", "unsettled 2001-01-29"]


async def test_a_constraint_is_found_in_the_journal_by_any_of_its_users(servers):
    market = Market(EVE, aseps=["Bacton"])
    capacity.hold(market, "alder", 10)
    capacity.rate(market, "0.05")
    capacity.constrain(market.at(DAY), alder=1)
    async with console_of(servers, records_of(market.journal)) as web:
        for name, count in (("alder", 1), ("birch", 0)):
            found = await web.get("/api/journal", params={"name": name, "type": "constraint.declared"})
            assert len(found.json()["items"]) == count


async def test_a_cash_call_is_listed_until_it_is_paid_and_as_needless_once_its_debt_has_gone(servers):
    market = Market("2002-04-02")
    for day in days(date(2002, 2, 1), date(2002, 4, 4)):
        tolerance.prices(market, day, "1", "1", "1")
    for user in ("alder", "birch"):
        tolerance.flows(market, user, 0, 10 * GWH, "2002-02-01")
    tolerance.settle(market, "2002-02-01")
    market.send("security.lodged", user="birch", secured_limit_gbp=130_000)
    market.send("assessment.requested", gas_day="2002-04-02")
    kinds = "unpaid_cash_call", "needless_cash_call", "over_limit", "near_limit"
    assert await today(servers, market, *kinds) == [
        "unpaid_cash_call 2002-04-02 alder 100000.00",
        "over_limit alder 100000.00",
        "near_limit birch 100000.00",
    ]
    market.send("security.lodged", user="alder", secured_limit_gbp=10**6)
    market.at("2002-04-03").send("assessment.requested", gas_day="2002-04-03")
    assert (await today(servers, market, *kinds))[0] == "needless_cash_call 2002-04-02 alder 100000.00"


async def test_a_nomination_is_listed_while_it_lacks_the_other_sides_figure(servers):
    market = PointMarket().at("2026-01-26")
    figure = {"user": "alder", "point": POINT, "gas_day": "2026-01-27", "counterparty": "P", "quantity_kwh": 5}
    market.send("ip_nomination.submitted", **figure)
    assert await today(servers, market, "no_adjacent_figure") == ["no_adjacent_figure 2026-01-27 alder"]
    market.send("ip_adjacent.nominated", **figure)
    assert await today(servers, market, "no_adjacent_figure") == []
