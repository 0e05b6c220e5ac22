import pytest

from tests.support.market import GWH, Market

MONTH = "2007-11"
DATES = ["2007-10-10", "2007-10-17"]
ASEPS = ["Easington", "Hornsea", "Garton", "Theddlethorpe", "Bacton"]


def asep(name, zone, unsold, **more):
    return {"asep": name, "zone": zone, "baseline_kwh": 100 * GWH, "unsold_kwh": unsold * GWH, **more}


def zone(name, gwh, *merit_order):
    return {"zone": name, "maximum_kwh": gwh * GWH, "merit_order": list(merit_order)}


def rate(value, **more):
    return {"recipient_zone": "East", "donor_zone": "Lincs", "rate": value, **more}


TERMS = {
    "zones": [zone("East", 140, "Garton", "Hornsea"), zone("Lincs", 80, "Theddlethorpe"), zone("South", 50, "Bacton")],
    "aseps": [
        asep("Easington", "East", 0, nodal_maximum_kwh=150 * GWH),
        asep("Hornsea", "East", 4),
        asep("Garton", "East", 2),
        asep("Theddlethorpe", "Lincs", 60),
        asep("Bacton", "South", 50),
    ],
    "exchange_rates": [rate("2")],
}


@pytest.fixture
def market():
    market = Market("2007-09-07", ASEPS)
    for user, name, gwh in (("alder", "Easington", 100), ("birch", "Hornsea", 20), ("cedar", "Hornsea", 10)):
        hold(market, user, name, gwh)
    return market


def hold(market, user, name, gwh):
    market.send("holding.registered", user=user, asep=name, month=MONTH, quantity_kwh=gwh * GWH)


def announce(market, **changes):
    return market.send("trade.announced", month=MONTH, effective_date="2007-09-07", **TERMS | changes)


def notify(market, user, gwh, name="Hornsea"):
    return market.send("trade.surrender_notified", user=user, asep=name, month=MONTH, quantity_kwh=gwh * GWH).verdict


def invite(market, dates=DATES, on="2007-10-08"):
    return market.at(on).send("trade.invited", month=MONTH, invitation_dates=dates)


def bid(market, bid_id, gwh, price, name="Easington", user="alder", **more):
    return market.bid("capacity_trade", user, bid_id, gwh * GWH, price, asep=name, month=MONTH, **more).verdict


def open_round(market, **changes):
    announce(market, **changes)
    invite(market)
    return market.at(DATES[0])


def run(market, number=1):
    return market.at(DATES[number - 1], "17:00").run("capacity_trade", month=MONTH)


@pytest.mark.covers("IIC1.1.7(a)", "IIC1.1.7(b)")
def test_an_announcement_names_the_recipients_and_terms_with_their_deadlines(market):
    results = announce(market)
    opened = results.one("trade.opened")
    assert (opened["recipient_aseps"], opened["deadline"]) == (["Easington"], "2007-09-21T23:00:00Z")
    assert [one["zone"] for one in results.of("trade.terms_published")] == ["East", "Lincs"]
    east = results.one("trade.terms_published", zone="East")
    assert east["exchange_rates"] == [{"donor_zone": "Lincs", "rate": "2", "up_to_kwh": None}]
    assert (east["merit_order"], east["deadline"]) == (["Garton", "Hornsea", "Easington"], "2007-09-27T23:00:00Z")
    assert announce(market).verdict == "already_done"


@pytest.mark.parametrize(
    ("changes", "reason", "named"),
    [
        ({"aseps": [*TERMS["aseps"], asep("Nowhere", "East", 1)]}, "unknown_asep", "Nowhere"),
        ({"aseps": [*TERMS["aseps"][:4], asep("Bacton", "West", 1)]}, "bad_announcement", "West"),
        ({"aseps": [*TERMS["aseps"], asep("Garton", "Lincs", 1)]}, "bad_announcement", "Garton"),
        ({"zones": [*TERMS["zones"][:2], zone("South", 1, "Hornsea")]}, "bad_announcement", "Hornsea"),
        ({"zones": [*TERMS["zones"], zone("East", 1)]}, "bad_announcement", "East"),
        ({"exchange_rates": [rate("0")]}, "bad_announcement", "must be positive"),
        ({"exchange_rates": [rate("-1")]}, "bad_announcement", "must be positive"),
        ({"exchange_rates": [rate("1", donor_zone="West")]}, "bad_announcement", "West"),
        ({"aseps": [asep("Easington", "East", 0), *TERMS["aseps"][1:]]}, "missing_data", "Easington"),
        ({"aseps": [asep("Easington", "East", 1), *TERMS["aseps"][1:]]}, "auction_closed", MONTH),
    ],
)
def test_an_announcement_that_does_not_hang_together_is_turned_down_whole(market, changes, reason, named):
    rejection = announce(market, **changes).one("instruction.rejected", reason=reason)
    assert named in rejection["detail"]
    assert announce(market).verdict == "applied"


@pytest.mark.covers("IIC1.1.7(b)")
def test_notices_are_taken_for_the_right_aseps_until_their_business_day_ends(market):
    def interest(name):
        return market.send("trade.interest_notified", user="alder", asep=name, month=MONTH).verdict

    assert interest("Easington") == "not_invited"
    announce(market)
    market.at("2007-09-25", "23:59")
    assert [interest("Easington"), interest("Hornsea"), notify(market, "alder", 0, "Bacton")] == [
        "accepted",
        *["not_invited"] * 2,
    ]
    market.at("2007-09-26", "00:01")
    assert [interest("Easington"), notify(market, "cedar", 11)] == ["outside_window", "exceeds_holding"]
    assert invite(market, ["2007-10-02", "2007-10-03"], on="2007-10-01").verdict == "outside_window"
    assert notify(market.at("2007-10-02", "00:01"), "cedar", 1) == "outside_window"


@pytest.mark.covers("IIC1.1.7(c)")
@pytest.mark.parametrize(
    "dates",
    [
        ("10-05", "10-17"),
        ("10-11", "10-17"),
        ("10-10", "10-10"),
        ("10-10", "10-13"),
        ("10-08", "10-23"),
        ("10-10", "10-25"),
    ],
)
def test_invitation_dates_must_fit_the_business_day_calendar(market, dates):
    announce(market)
    assert invite(market, [f"2007-{day}" for day in dates]).verdict == "bad_dates"


@pytest.mark.covers("IIC1.1.7(a)", "IIC1.1.7(c)")
def test_the_invitation_counts_the_latest_notices_of_users_that_remain(market):
    announce(market)
    for user, gwh in (("birch", 20), ("birch", 6), ("cedar", 10)):
        notify(market, user, gwh)
    market.send("user.terminated", user="cedar", discontinuance_day="2007-12-01")
    east = invite(market).one("trade.offered", zone="East")
    assert (east["available_kwh"], east["invitation_dates"], east["deadline"]) == (
        16 * GWH,
        DATES,
        "2007-10-08T23:00:00Z",
    )
    assert [(one["surrender_kwh"], one["reserve_price"]) for one in east["aseps"] if one["asep"] == "Hornsea"] == [
        (6 * GWH, "0.0100")
    ]


@pytest.mark.covers("IIC1.1.7(e)", "IIC1.1.7(f)", "IIC1.1.7(g)", "IIC1.1.7(h)")
def test_bids_are_checked_and_belong_to_one_round(market):
    open_round(market)
    assert [bid(market, name, 1, "0.05") for name in "abcd"] == ["accepted"] * 3 + ["too_many_bids"]
    assert [bid(market, "e", 1, "0.001", "Garton"), bid(market, "e", 1, "1", "Bacton")] == [
        "below_reserve",
        "not_invited",
    ]
    assert market.run("capacity_trade", month=MONTH).verdict == "outside_window"
    assert bid(market.at(DATES[1], "07:59"), "d", 1, "0.05") == "outside_window"
    assert bid(market.at(DATES[1], "08:00"), "d", 1, "0.05") == "accepted"
    assert (
        market.send("bid.withdrawn", product="capacity_trade", user="alder", bid_id="a", month=MONTH).verdict
        == "outside_window"
    )
    assert [sorted(run(market, 2).got) for _ in range(3)] == [["a", "b", "c"], ["d"], []]


@pytest.mark.covers("IIC1.1.7(d)", "IIC1.1.7(i)", "IIC1.1.7(j)", "IIC1.1.7(n)", "IIC1.1.7(o)", "IIC1.1.7(p)")
def test_a_recipient_draws_on_unsold_capacity_in_merit_order_and_then_on_surrenders(market):
    announce(market, exchange_rates=[])
    notify(market, "birch", 9)
    notify(market, "cedar", 3)
    invite(market)
    bid(market.at(DATES[0]), "a", 30, "0.1")
    results = run(market)
    assert results.one("bid.allocated")["basis"][1]["figures"]["sources"] == [
        "2,000,000 kWh unsold at Garton",
        "4,000,000 kWh unsold at Hornsea",
        "5,000,000 kWh surrendered at Hornsea",
    ]
    assert results.charges("capacity_trade") == {"alder": "330000.00"}
    assert results.charges("trade_surrender") == {"birch": "-112500.00", "cedar": "-37500.00"}
    bid(market.at(DATES[1]), "b", 30, "0.1")
    assert run(market, 2).got == {"b": 11 * GWH}
    offer = {"asep": "Hornsea", "gas_day": "2007-11-20"}
    verdicts = [
        market.at("2007-11-19").bid("daily_surrender", "birch", "o", gwh * GWH, "1", **offer).verdict
        for gwh in (12, 11)
    ]
    assert verdicts == ["exceeds_holding", "accepted"]


def test_a_notice_and_its_zone_fall_with_the_holding_before_a_round(market):
    announce(market, exchange_rates=[])
    notify(market, "birch", 20)
    invite(market)
    hold(market, "birch", "Hornsea", 8)
    bid(market.at(DATES[0]), "a", 30, "0.1")
    assert run(market).got == {"a": (10 + 8) // 2 * GWH}


@pytest.mark.covers("IIC1.1.7(j)")
def test_a_full_asep_stops_only_its_own_bids(market):
    open_round(market, exchange_rates=[])
    for name, place, price in (
        ("a", "Garton", "0.09"),
        ("b", "Garton", "0.08"),
        ("c", "Easington", "0.07"),
        ("d", "Easington", "0.06"),
    ):
        bid(market, name, 3, price, place)
    results = run(market)
    assert (results.got, results.missed) == ({"a": 2 * GWH, "c": 3 * GWH}, {"b": "no_room", "d": "outbid"})


@pytest.mark.covers("IIC1.1.7(k)")
def test_a_related_zones_own_bids_get_nothing_unless_a_recipient_bid_is_left_unfilled(market):
    open_round(market)
    bid(market, "filled", 5, "0.1")
    bid(market, "own", 5, "0.5", "Theddlethorpe")
    results = run(market)
    assert (results.got, results.missed) == ({"filled": 5 * GWH}, {"own": "nothing_available"})


@pytest.mark.covers("IIC1.1.7(l)", "IIC1.1.7(m)")
def test_a_part_filled_bid_is_translated_again_at_each_step_of_the_rate(market):
    open_round(market, exchange_rates=[rate("2", up_to_kwh=10 * GWH), rate("3")])
    bid(market, "a", 40, "0.12")
    bid(market, "own", 9, "0.05", "Theddlethorpe", "birch")
    results = run(market)
    assert results.got == {"a": (5 + 5 + 7) * GWH, "own": 9 * GWH}
    steps = results.one("bid.allocated", bid_id="a")["basis"][1:]
    assert [(step["figures"]["rate"], step["figures"]["got_kwh"]) for step in steps] == [
        ("1", 5 * GWH),
        ("2", 5 * GWH),
        ("3", 7 * GWH),
    ]


@pytest.mark.covers("IIC1.1.7(q)", "IIC1.1.7(r)")
def test_everyone_who_took_part_is_told_and_the_statistics_cover_all_bids(market):
    announce(market, exchange_rates=[])
    notify(market, "birch", 2)
    invite(market)
    bid(market.at(DATES[0]), "won", 6, "0.09")
    bid(market, "lost", 6, "0.02", user="cedar")
    results = run(market)
    told = {one["user"]: (one["allocated_kwh"], one["surrendered_kwh"]) for one in results.of("trade.result_notified")}
    assert told == {"alder": (6 * GWH, 0), "birch": (0, 0), "cedar": (0, 0)}
    public = results.one("allocation.completed", aseps=["Easington"])
    assert (public["lowest_price"], public["average_price"], public["registered_kwh"]) == (
        "0.0200",
        "0.0900",
        106 * GWH,
    )
    deadlines = [
        results.of(name)[0]["deadline"] for name in ("bid.allocated", "allocation.completed", "trade.result_notified")
    ]
    assert deadlines == ["2007-10-19T23:00:00Z", "2007-10-23T23:00:00Z", "2007-11-01T00:00:00Z"]
