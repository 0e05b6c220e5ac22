"""Points, tariffs, quantities and prices."""

import pytest

from linepack_contracts.envelope import ContractError
from tests.support.interconnection import DAY, EVE, POINT, PointMarket, by_bundling, figures

BOTH = {"Northgas": 70, "Seapipe": 60}


def day_ahead(market, *names):
    return by_bundling(market.tick(EVE, "15:30"), "ip_round.opened", *names, product="ip_day_ahead")


def yearly(market):
    published = market.tick("2026-06-06", "08:00").of("ip_auction.published", product="ip_yearly")
    return {(int(one["first_day"][:4]), one.get("bundled_with")): one["quantity"] for one in published}


@pytest.mark.covers("EID B1.3.3")
def test_a_message_must_name_a_known_point_its_unit_and_its_operator():
    market = PointMarket(adjacent={"Northgas": 5})
    assert market.adjacent("Northgas", 5, unit="kWh/h").verdict == "wrong_unit"
    assert market.adjacent("Seapipe", 5).verdict == market.tariff(1, operator="Seapipe").verdict == "unknown_operator"
    assert market.adjacent("Northgas", 5, DAY, EVE).verdict == market.hold("alder", 5, DAY, EVE).verdict == "bad_dates"
    assert market.hold("nobody", 5).verdict == "unknown_user"
    slip = market.adjacent("Northgas", 5, point="eastwick").one("instruction.rejected")
    assert (slip["reason"], slip["point"]) == ("unknown_point", "eastwick")
    assert 'Did you mean "Eastwick"?' in slip["detail"]


@pytest.mark.parametrize(
    ("send", "cause"),
    [
        (lambda market: market.ip_bid("alder", "b", 0), "quantity"),
        (lambda market: market.ip_bid("alder", "b", 1, "-0.1"), "premium"),
        (lambda market: market.ip_bid("alder", "b", 1, "0.000000001"), "at most 8 decimal places"),
        (lambda market: market.ip_bid("alder", "b", 1, product="ip_monthly"), "product"),
        (lambda market: market.demand("alder", 0, 1), "round"),
        (lambda market: market.demand("alder", 1, 1, product="ip_day_ahead"), "product"),
        (lambda market: market.offer("alder", "o", 0), "quantity"),
        (lambda market: market.plan("alder", {"0.2": 5, "0.20": 4}), "up_to_premium must rise"),
        (lambda market: market.plan("alder", {"0.1": 5, "0.2": 6}), "quantity must not rise"),
        (lambda market: market.tariff(1, large_step=0), "large_step"),
        (lambda market: market.tariff(1, small_steps=1), "small_steps"),
        (lambda market: market.tariff(1, multipliers={"daily_capacity": 1}), "multipliers"),
        (lambda market: market.rate(0), "gbp_per_eur"),
        (lambda market: market.register(adjacent=[{"operator": "N", "currency": "GBP"}] * 2), "twice"),
        (lambda market: market.register(adjacent=[{"operator": "N", "currency": "GBP", "nts_share": 2}]), "nts_share"),
        (lambda market: market.register(adjacent=[{"operator": one, "currency": "GBP"} for one in "ABC"]), "adjacent"),
    ],
)
def test_what_breaks_the_contract_is_named(send, cause):
    with pytest.raises(ContractError, match=cause):
        send(PointMarket())


@pytest.mark.covers("EID B2.1.5")
def test_the_tariff_in_force_has_the_latest_first_day_and_the_same_day_replaces():
    market = PointMarket()
    for price, from_day in (("0.5", DAY), ("0.3", DAY), ("0.9", "2026-01-28"), ("0.7", EVE)):
        market.tariff(price, from_day)
    assert day_ahead(market, "price") == {None: ("0.3",)}


def test_a_reserve_price_has_its_multiplier_and_is_rounded_to_4_places_or_for_an_operator_8():
    market = PointMarket(adjacent={"Northgas": 40})
    market.tariff("0.1001", multipliers={"ip_day_ahead": "1.5"})
    market.tariff("0.00000003", operator="Northgas", multipliers={"ip_day_ahead": "1.5"})
    market.for_days("ip.interruptible_declared", 9)
    assert day_ahead(market, "price") == {None: ("0.1502",), "Northgas": ("0.15020005",)}
    interruptible = market.tick(EVE, "16:30").one("ip_round.opened", product="ip_interruptible")
    assert figures(interruptible, "price") == ("0.0901",)


def test_a_window_with_no_tariff_stays_unused_but_one_with_nothing_to_sell_is_used():
    market = PointMarket()
    market.register(direction="exit")
    assert not day_ahead(market)
    market.tariff("0.1")
    assert day_ahead(market, "quantity") == {None: (100,)}
    market = PointMarket(technical=0)
    assert not day_ahead(market)
    market.register(100)
    assert not day_ahead(market)


def test_so_it_is_with_a_clock_period():
    market = PointMarket(technical=0)
    market.register(0, direction="exit")
    assert not market.publish().of("ip_auction.published")
    market.tariff("0.1")
    market.register(100, direction="exit")
    assert market.publish().one("ip_auction.published")["quantity"] == 100
    market = PointMarket(technical=0)
    market.publish()
    market.register(100)
    assert not market.publish().of("ip_auction.published")


@pytest.mark.covers("EID B3.4.1")
def test_an_operators_offer_needs_its_tariff_and_at_a_euro_point_a_rate():
    market = PointMarket()
    market.register(adjacent=[{"operator": "Northgas", "currency": "EUR"}, {"operator": "Seapipe", "currency": "GBP"}])
    market.tariff("0.2", "2026-01-02", operator="Seapipe")
    assert market.adjacent("Seapipe", 5, "2026-01-02").verdict == "missing_data"
    market.rate("0.8")
    assert market.adjacent("Seapipe", 5, "2026-01-01").verdict == "missing_data"
    assert market.adjacent("Seapipe", 5, "2026-01-02").verdict == "applied"


@pytest.mark.covers("EID B2.3.2", "EID B2.3.3", "EID B2.1.4")
def test_the_rate_is_that_of_the_latest_date_and_every_bundled_auction_of_a_euro_point_is_in_cents():
    market = PointMarket(200, BOTH, euro=["Northgas"])
    assert market.rate("0.5", "2026-01-03").verdict == "bad_dates"
    assert [market.rate(rate).verdict for rate in ("0.4999", "1.1001", "1.1", "0.6")] == ["over_limit"] * 2 + [
        "applied"
    ] * 2
    assert market.rate("0.7", "2026-01-01").verdict == "applied"
    results = market.tick(EVE, "15:30")
    assert by_bundling(results, "ip_round.opened", "price", product="ip_day_ahead") == {
        None: ("0.1",),
        "Northgas": ("0.36666667",),
        "Seapipe": ("0.5",),
    }
    assert [one["currency"] for one in results.of("ip_round.opened", product="ip_day_ahead")] == ["GBP", "EUR", "EUR"]


@pytest.mark.covers("EID B2.2.3", "EID B2.3.4", "EID B4.2.2")
def test_a_clock_takes_its_shares_at_publication_and_its_rate_when_the_first_round_opens():
    market = PointMarket(50, {"Northgas": 50}, euro=["Northgas"])
    market.operators[0]["nts_share"] = "0.333"
    market.register(50)
    market.publish()
    market.operators[0]["nts_share"] = "1"
    assert "ip_monthly from 2026-02-01, bundled with Northgas" in market.register(50)[0]["data"]["basis"][0]["text"]
    market.rate("0.7")
    market.round(("alder", 50, "Northgas"), ("birch", 1, "Northgas"))
    market.rate("0.9")
    won = market.round(("alder", 50, "Northgas")).one("ip_bid.allocated")
    # The step is 0.01 / 0.7 + 0.01 cents. The NTS premium is that x 0.333 x 0.7, rounded once.
    assert figures(won, "premium", "price", "nts_price", "nts_share") == (
        "0.02428571",
        "0.36714285",
        "0.105661",
        "0.333",
    )


@pytest.mark.covers("EID B3.2.1", "EID B6.2.1", "EID B2.1.2", "EID B3.1.3", "EID B4.9.2", "EID B5.9.2")
@pytest.mark.parametrize(
    ("technical", "quantities", "linked"),
    [
        (150, {None: 10, "Northgas": 70, "Seapipe": 60}, False),
        (140, BOTH, False),
        (139, BOTH, True),
        (75, {"Northgas": 65, "Seapipe": 60}, True),
        (10, {}, False),
    ],
)
def test_each_operator_bundles_its_lowest_amount_up_to_what_is_allocable(technical, quantities, linked):
    market = PointMarket(technical, BOTH | {"Northgas": 99})
    market.adjacent("Northgas", 70, "2026-02-28", "2026-02-28")
    market.hold("alder", 4, "2026-02-10", "2026-02-11")
    market.terminate("birch")
    assert market.hold("birch", 6, "2026-02-11", "2026-03-31").verdict == "applied"
    published = market.publish().of("ip_auction.published")
    assert {one.get("bundled_with"): one["quantity"] for one in published} == quantities
    assert all(one["linked"] == linked for one in published)


@pytest.mark.covers("EID B4.3.1", "EID B4.2.3", "EID B4.9.3", "EID B4.3.3")
def test_a_publication_gives_each_sides_prices_in_its_own_currency_and_the_competing_capacity():
    notice = PointMarket(100, BOTH, euro=["Northgas"]).publish().one("ip_auction.published", bundled_with="Northgas")
    prices = (
        f"{side}_{name}" for side in ("nts", "adjacent") for name in ("reserve_price", "large_step", "small_step")
    )
    assert figures(notice, *prices) == ("0.1", "0.01", "0.0025", "0.2", "0.01", "0.0025")
    assert (notice["competing"], notice["non_competing"], notice["direction"]) == (30, 40, "entry")
    assert (notice["last_day"], notice["adjacent_currency"], notice["unit"]) == ("2026-02-28", "EUR", "kWh/d")
    (amounts,) = (step for step in notice["basis"] if step["paragraph"] == "EID B3.1.1")
    assert (amounts["privacy"], amounts["figures"]["eligible"], amounts["figures"]["offered"]) == ("public", 100, 0)


def test_a_holding_is_replaced_by_its_user_and_id():
    market = PointMarket()
    for user, quantity, holding_id in (("alder", 50, "a"), ("alder", 20, "a"), ("alder", 5, "b"), ("birch", 1, "a")):
        market.hold(user, quantity, holding_id=holding_id)
    market.hold("alder", 5, "2026-01-28", holding_id="b")
    assert day_ahead(market, "quantity") == {None: (79,)}


@pytest.mark.covers("EID B3.2.2", "EID B3.1.4")
def test_a_yearly_auction_withholds_a_share_and_after_the_first_year_limits_what_is_unbundled():
    market = PointMarket(1001, {"Northgas": 0, "Seapipe": 0})
    for operator in ("Northgas", "Seapipe"):
        market.adjacent(operator, 0, "2030-10-01", "2032-09-30", sold=900)
    market.adjacent("Northgas", 0, "2027-10-01", "2027-10-01", sold=300)
    market.adjacent("Seapipe", 0, "2028-09-30", "2028-09-30", sold=200)
    market.hold("alder", 150, "2028-01-01", "2028-01-01")
    market.adjacent("Seapipe", 2000, "2040-10-01", "2042-09-30")
    market.hold("birch", 950, "2039-10-01", "2040-09-30")
    assert yearly(market) == {
        (2026, None): 900,
        (2027, None): 350,
        (2030, None): 900,
        (2031, None): 800,
        (2040, "Seapipe"): 800,
    }


@pytest.mark.covers("EID B2.2.1")
def test_a_bundled_sale_moves_its_quantity_from_what_the_operator_has_to_what_it_has_sold():
    market = PointMarket(1000, {"Northgas": 0}, start="2025-06-01")
    market.adjacent("Northgas", 300, "2027-10-01", "2028-09-30", sold=50)
    period = {"product": "ip_yearly", "first_day": "2027-10-01", "bundled_with": "Northgas"}
    market.tick("2025-07-07", "08:00")
    market.demand("alder", 1, 200, **period)
    market.tick("2025-07-07", "11:00")
    assert {key: quantity for key, quantity in yearly(market).items() if key[0] == 2027} == {
        (2027, "Northgas"): 100,
        (2027, None): 50,
    }


def test_an_operator_that_is_called_none_has_results_of_its_own():
    assert day_ahead(PointMarket(100, {"None": 30}), "quantity") == {None: (70,), "None": (30,)}


def test_each_point_is_ticked():
    market = PointMarket()
    market.send("ip.registered", point="Norhaven", direction="exit", unit="kWh/h", technical=7, adjacent=[])
    market.send("ip.tariff_published", point="Norhaven", from_day=DAY, reserve_price=1, large_step=1)
    opened = market.tick(EVE, "15:30").of("ip_round.opened")
    assert {one["point"]: (one["quantity"], one["unit"]) for one in opened} == {
        POINT: (100, "kWh/d"),
        "Norhaven": (7, "kWh/h"),
    }
