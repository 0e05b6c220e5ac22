from datetime import date

from linepack_code.calendar import UK, days
from linepack_sequencer.commands import SOURCE
from tests.support.market import GWH, Market
from tests.support.tolerance import DAY, flows, invite, prices


def commands(market, kind):
    return [
        f"{one.time.astimezone(UK):%m-%d %H:%M}"
        for one in market.journal
        if one.source == SOURCE and one.id.startswith(kind)
    ]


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
    flows(market.at("2001-01-28", "10:00"), "alder", 0, 2 * GWH)
    flows(market.at("2001-01-28", "10:01"), "birch", 0, GWH)
    assert [one["revision"] for one in market.at("2001-01-28", "11:00").advance().of("imbalance.settled")] == [2, 2]
    market.send("user.terminated", user="birch", discontinuance_day="2001-01-01")
    market.at("2001-01-28", "12:00").advance()
    assert commands(market, "settlement") == ["01-25 08:00", "01-27 10:00", "01-28 10:05", "01-28 11:05"]


def test_assessments_run_each_business_day():
    market = Market(timetable=True).at("2001-12-21", "10:00")
    market.send("security.lodged", user="alder", secured_limit_gbp=1)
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
    assert commands(market, "assessment") == ["03-14 09:00", "03-14 11:40", "03-15 09:00"]


def test_a_gas_year_with_incentive_amounts_is_closed_and_closed_again_after_a_late_one():
    market = Market(timetable=True).at("2001-09-01")
    for on in ("2001-09-01", "2001-12-01"):
        market.at(on).send("incentive.reported", gas_day="2001-08-01", buy_gbp=1, sell_gbp=1)
    market.at("2002-06-01").advance()
    assert commands(market, "year_close") == ["10-27 00:00", "12-01 09:05"]
