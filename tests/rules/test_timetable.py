from datetime import date

import pytest

from linepack_domain.calendar import days
from linepack_machine import terms
from tests.support import capacity
from tests.support.market import GWH, Market, parsed
from tests.support.timetable import after, commands
from tests.support.tolerance import DAY, flows, invite, prices


def declared(day=DAY, on="2001-01-10", clock="09:00"):
    market = Market(aseps=["Bacton"], timetable=True).at(on, clock)
    market.send("capability.declared", gas_day=day, aseps=["Bacton"], capability_kwh=GWH)
    return market


def test_periods_run_hourly_from_one_o_clock_for_as_long_as_they_can_take_effect():
    market = declared()
    assert not market.at("2001-02-01").advance().of("instruction.rejected")
    periods = commands(market, "daily_capacity")
    assert (periods[0], periods[-1], len(periods)) == ("01-14 13:00", "01-16 03:00", 39)
    assert commands(market, "interruptible_capacity") == ["01-14 13:00"]


def test_the_day_of_the_autumn_clock_change_has_one_more_period():
    market = declared("2001-10-27", "2001-10-25")
    market.at("2001-11-01").advance()
    assert len(commands(market, "daily_capacity")) == 40


def test_a_late_declaration_gets_its_interruptible_run_at_once_and_the_next_period():
    market = declared(on="2001-01-14", clock="16:20")
    market.at("2001-01-14", "17:30").send("capability.declared", gas_day=DAY, aseps=["Bacton"], capability_kwh=GWH)
    market.at("2001-01-14", "17:45").advance()
    assert commands(market, "interruptible") == ["01-14 16:20", "01-14 17:30"]
    assert commands(market, "daily_capacity") == ["01-14 17:00"]


def test_a_command_stands_after_all_that_was_received_by_its_time():
    market = declared().at("2001-01-14", "13:00")
    market.bid("daily_capacity", "alder", "just in time", GWH // 2, "1", asep="Bacton", gas_day=DAY)
    market.at("2001-01-14", "13:00:00.001")
    assert list(market.bid("daily_capacity", "alder", "just late", GWH // 2, "2", asep="Bacton", gas_day=DAY).got) == [
        "just in time"
    ]


def test_a_change_of_parameter_moves_the_commands_that_are_to_come():
    market = declared()
    market.send("parameters.set", first_period="15:30", interruptible_close="12:00")
    assert not market.at("2001-01-14", "16:00").advance().of("instruction.rejected")
    assert (commands(market, "interruptible"), commands(market, "daily_capacity")) == (["01-14 12:00"], ["01-14 15:30"])


def test_tolerance_auctions_run_at_their_gates():
    market = Market(timetable=True)
    invite(market)
    market.at("2001-01-14").send("demand.published", gas_day=DAY, forecast_kwh=GWH)
    assert len(market.at(DAY).advance().of("allocation.completed", product="daily_tolerance")) == 2
    assert commands(market, ("monthly", "daily")) == ["09-04 17:00", "09-06 17:00", "01-14 15:00"]


def test_a_day_is_settled_once_it_is_before_the_relevant_period_and_again_when_figures_change():
    market = Market(timetable=True).at("2001-01-16")
    flows(market, "alder", 0, GWH)
    assert market.at("2001-01-26").advance().verdict == "missing_data"
    prices(market.at("2001-01-27", "10:00"))
    flows(market.at("2001-01-28", "10:01"), "alder", 0, 2 * GWH)
    flows(market.at("2001-01-28", "10:04"), "birch", 0, GWH)
    assert [one["revision"] for one in market.at("2001-01-28", "11:00").advance().of("imbalance.settled")] == [2, 2]
    market.send("user.terminated", user="birch", discontinuance_day="2001-01-01")
    market.at("2001-01-28", "12:00").advance()
    assert commands(market, "settlement") == ["01-25 08:00", "01-27 10:00", "01-28 10:05", "01-28 11:00"]


def test_assessments_run_each_business_day():
    market = Market(timetable=True).at("2001-12-21", "10:00")
    prices(market)
    market.at("2002-01-03", "08:00").advance()
    assert commands(market, "assessment") == [f"{day} 09:00" for day in ("12-24", "12-27", "12-28", "12-31", "01-02")]


def test_an_assessment_that_lacked_a_sap_is_asked_for_again_once_the_last_arrives_and_not_on_a_correction():
    market = Market(timetable=True).at("2002-03-14", "08:00")
    for day in days(date(2002, 2, 1), date(2002, 3, 11)):
        market.send("prices.published", gas_day=day, sap="1")
    assert market.at("2002-03-14", "10:00").advance().verdict == "missing_data"
    for clock, day in (("10:30", "03-12"), ("11:40", "03-13"), ("12:00", "03-13"), ("12:30", "01-31")):
        results = market.at("2002-03-14", clock).send("prices.published", gas_day=f"2002-{day}", sap="2")
        assert len(results.of("credit.assessed", gas_day="2002-03-14")) == (3 if clock == "12:00" else 0)
    market.at("2002-03-15", "10:00").advance()
    assert len(parsed(market.published).of("credit.assessed", user="alder", gas_day="2002-03-14")) == 1


def test_a_gas_year_with_incentive_amounts_is_closed_and_closed_again_after_a_late_one():
    market = Market(timetable=True).at("2001-09-01")
    for on in ("2001-09-01", "2001-12-01"):
        market.at(on).send("incentive.reported", gas_day="2001-08-01", buy_gbp=1, sell_gbp=1)
    market.at("2002-06-01").advance()
    assert commands(market, "year_close") == ["10-27 00:00", "12-01 09:00"]


def test_a_rejected_declaration_does_not_use_up_the_interruptible_auction():
    market = Market(aseps=["Bacton"], timetable=True).at("2001-01-14")
    capacity.bid(market, "i", 1, "1", product="interruptible_capacity")
    capacity.declare(market, 1, ["Bacten"])
    assert market.at("2001-01-14", "13:30").advance() == []
    capacity.declare(market, 1, possible_increase_kwh=GWH)
    assert market.at("2001-01-14", "13:31").advance().got == {"i": GWH}


def test_a_forecast_that_comes_after_its_gate_gets_its_auction_at_once():
    market = Market(timetable=True)
    invite(market)
    assert market.send("demand.published", gas_day=DAY, forecast_kwh=GWH).verdict == "missing_data"
    assert market.at("2001-01-14", "18:00").advance().of("instruction.rejected") == []
    market.send("demand.published", gas_day=DAY, forecast_kwh=GWH)
    assert market.at(DAY).advance().of("allocation.completed", product="daily_tolerance")
    assert commands(market, "daily_tolerance") == ["01-14 15:00", "01-14 18:00"]


def test_a_close_that_lacked_its_base_rate_or_a_settlement_is_asked_for_again():
    market = Market(timetable=True).at("2001-01-16")
    prices(market)
    market.send("incentive.reported", gas_day=DAY, buy_gbp=2_000_100, sell_gbp=0)
    for on, day in (("2001-11-01", DAY), ("2001-11-02", "2001-09-30")):
        prices(market.at(on, "08:00"), day)
        results = after(market, on, "flows.reported", user="alder", gas_day=day, input_kwh=1, output_kwh=1)
        assert "base rate" in results.one("instruction.rejected", instruction="incentive.year_closed")["detail"]
    results = after(market, "2001-11-03", "base_rate.published", from_day="2000-01-01", percent=0)
    assert results.charges("incentive_adjustment") == {"alder": "-100.00"}


def test_a_balancing_report_and_a_reinstatement_revise_the_settled_days():
    market = Market(timetable=True).at("2001-01-16")
    prices(market)
    flows(market, "alder", GWH, GWH)
    results = after(market, "2001-02-01", "balancing.reported", gas_day=DAY, cost_gbp=5)
    assert results.charges("balancing_neutrality") == {"alder": "5.00"}
    after(market, "2001-02-02", "user.terminated", user="alder", discontinuance_day="2001-01-01")
    assert after(market, "2001-02-03", "user.reinstated", user="alder").one("imbalance.settled")["revision"] == 4


def test_overruns_are_asked_for_with_the_settlement_and_after_a_delivery_holding_or_rate():
    market = Market(aseps=["Bacton"], timetable=True).at("2001-01-16")
    capacity.rate(market, "0.05")
    capacity.deliver(market, "alder", 1)
    assert market.at("2001-01-26").advance().charges("entry_overrun") == {"alder": "4000.00"}
    assert commands(market, "overrun") == ["01-25 08:00"]
    here = {"user": "alder", "asep": "Bacton"}
    for on, message_type, fields, gbp in (
        ("01", "delivery.reported", {"gas_day": DAY, "quantity_kwh": 3 * GWH, **here}, "8000.00"),
        ("02", "holding.registered", {"month": "2001-01", "quantity_kwh": GWH, **here}, "-4000.00"),
        ("03", "monthly_rate.published", {"month": "2001-01", "asep": "Bacton", "price": "0.1"}, "8000.00"),
    ):
        assert after(market, f"2001-02-{on}", message_type, **fields).charges("entry_overrun") == {"alder": gbp}


def test_the_plan_says_what_a_command_still_lacks():
    market = Market(timetable=True).at("2001-01-16")
    flows(market, "alder", 0, GWH)

    def lacks():
        return next(one.lacks for one in market.timetable.plan() if one.kind == "settlement")

    assert lacks() == [f"prices for {DAY}"]
    market.send("prices.published", gas_day=DAY, sap="1")
    assert lacks() == [f"SMP Buy and SMP Sell for {DAY}"]
    prices(market)
    assert lacks() == []


@pytest.mark.parametrize(("asked_on", "settled"), [(DAY, "2001-01-25T08:00"), ("2001-01-16", "2001-01-17T09:00")])
def test_a_day_that_was_settled_early_by_hand_is_revised_at_once_but_not_if_it_had_not_ended(asked_on, settled):
    market = Market(timetable=True).at(asked_on)
    prices(market)
    market.send("settlement.requested", gas_day=DAY)
    flows(market.at("2001-01-17"), "alder", 0, GWH)
    (charge,) = (one for one in market.at("2001-02-01").advance() if one["type"] == "charge.raised")
    assert (charge["data"]["amount_gbp"], charge["time"][:16]) == ("12000.00", settled)


def settled_for_a_year():
    market = Market(timetable=True).at("2001-01-16")
    for day in days(date(2000, 2, 1), date(2001, 1, 1)):
        prices(market, day)
    flows(market, "alder", 0, GWH, "2000-12-01")
    market.at("2001-01-17").advance()
    return market


ELECTION = {"transfer_id": "t", "transferor": "birch", "transferee": "alder", "quantity_kwh": GWH}
ELECTION |= {"first_day": "1990-01-01", "last_day": "2099-01-01"}


def test_a_rejected_election_asks_for_nothing_unless_elections_are_open_and_even_then_settles_nothing():
    market = settled_for_a_year()
    asked = len(commands(market, "settlement"))
    assert after(market, "2001-01-18", "transfer.elected", **ELECTION).of("imbalance.settled") == []
    assert len(commands(market, "settlement")) == asked
    assert after(market, "2001-01-19", "user.terminated", user="birch", discontinuance_day="2000-12-01").of(
        "imbalance.settled"
    )
    assert after(market, "2001-01-22", "transfer.elected", **ELECTION).of("imbalance.settled") == []
    asked = len(commands(market, "settlement"))
    after(market, "2001-02-01", "transfer.elected", **ELECTION)
    assert len(commands(market, "settlement")) == asked


def test_a_flood_of_a_users_messages_leaves_the_plan_as_it_was():
    market = declared()
    plan = market.timetable.plan()
    for number, day in enumerate(days(date(2001, 1, 11), date(2001, 3, 1))):
        details = ELECTION | {"transfer_id": str(number), "first_day": day, "last_day": day}
        market.send("capacity_transfer.notified", asep="Bacton", **details)
        market.send("transfer.elected", **details)
        market.bid("daily_capacity", "alder", str(number), GWH, "1", asep="Bacton", gas_day=day)
    assert market.timetable.plan() == plan


def test_a_rejected_message_does_not_bring_a_revision_forward():
    market = settled_for_a_year()
    market.at("2001-01-18", "10:01").advance()
    assert flows(market, "stranger", 0, 1, "2000-12-01").verdict == "unknown_user"
    flows(market.at("2001-01-18", "10:06"), "alder", 0, 1, "2000-12-01")
    assert market.at("2001-01-18", "10:10").advance() == []
    assert market.at("2001-01-18", "10:11").advance().one("imbalance.settled")["revision"] == 2


def test_a_rejected_request_does_not_have_its_day_settled_early():
    market = Market(timetable=True).at("2001-01-16")
    assert market.send("settlement.requested", gas_day=DAY).verdict == "missing_data"
    prices(market)
    flows(market, "alder", 0, GWH)
    assert market.at("2001-01-25", "08:00").advance().of("imbalance.settled") == []
    assert market.at("2001-01-25", "08:01").advance().one("imbalance.settled")["revision"] == 1


def test_a_request_by_hand_that_is_only_if_due_says_when_nothing_was():
    market = Market().at("2001-02-01")
    prices(market)
    flows(market, "alder", 0, GWH)
    first, second = (market.send("settlement.requested", gas_day=DAY, if_due=True) for _ in range(2))
    assert first.one("imbalance.settled")["revision"] == 1
    assert [one["data"]["basis"][0]["text"] for one in second] == ["Nothing was due, so nothing was run."]


@pytest.mark.parametrize(
    ("name", "slip"),
    [
        ("effective_lead_minutes", 600),
        ("effective_hour_bars", 24),
        ("period_interval_minutes", 1440),
        ("day_start", "21:00"),
        ("day_start", "02:00"),
        ("first_period", "05:00"),
        ("interruptible_close", "05:00"),
        ("relevant_period_days", 70),
        ("assessment_time", "23:00"),
        ("resettlement_minutes", 500),
        ("bank_holidays", [str(day) for day in days(date(2001, 1, 1), date(2001, 3, 1))]),
    ],
)
def test_a_parameter_that_is_changed_and_changed_back_leaves_the_same_plan(name, slip):
    market = declared()
    market.send("capability.declared", gas_day="2001-01-16", aseps=["Bacton"], capability_kwh=GWH)
    prices(market, "2001-01-09")
    market.at(DAY, "20:31").advance()
    flows(market, "alder", 0, GWH, "2001-01-01")
    before = terms.in_force(market.sequenced).parameters.model_dump(mode="json")[name]
    plan = market.timetable.plan()
    market.send("parameters.set", **{name: slip})
    assert market.timetable.plan() != plan
    market.at(DAY, "20:32").send("parameters.set", **{name: before})
    assert market.timetable.plan() == plan


def test_what_edition_2_had_planned_is_still_run_once_the_market_has_moved_on():
    market = Market(aseps=["Bacton"], timetable=True, edition=2).at("2001-01-14")
    prices(market, "2001-01-13")
    flows(market, "alder", 0, GWH, "2001-01-13")
    capacity.declare(market, 10)
    capacity.bid(market, "late", 100, "1", product="interruptible_capacity")
    market.at(DAY, "10:30").send("parameters.set", edition=3)
    capacity.bid(market, "unmet", 100, "1")
    results = market.at("2001-02-01").advance()
    assert len(commands(market, "daily_capacity")) == 39
    assert results.missed == {"unmet": "day_ended"}
    assert results.one("imbalance.settled")["revision"] == 1


def test_a_timetable_that_is_switched_on_late_sends_each_command_that_it_missed_once():
    market = Market(aseps=["Bacton"]).at("2001-01-14")
    capacity.bid(market, "unmet", 1, "1")
    prices(market.at("2001-01-16"))
    flows(market.at("2001-02-01"), "alder", 0, GWH)
    market.switch_timetable_on()
    results = market.at("2001-02-01", "09:10").advance()
    assert (results.missed, results.one("imbalance.settled")["revision"]) == ({"unmet": "day_ended"}, 1)
    assert len({entry.id for entry in market.journal}) == len(market.journal)
