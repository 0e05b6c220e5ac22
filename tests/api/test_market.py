"""A market that is driven step by step, with the values that a notebook gives."""

import copy
import pickle
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linepack
from linepack import memory
from linepack.api.values import as_json
from tests.support.generated import generated_market
from tests.support.played import published

DAY = date(2001, 7, 15)
MESSAGES = {
    "prices.published": {"gas_day": DAY, "sap": 1, "smp_buy": 1},
    "flows.reported": {"user": "alder", "gas_day": DAY, "input_kwh": 1, "output_kwh": 1},
    "monthly_rate.published": {"asep": "Bacton", "month": "2001-07", "price": 1},
    "user.sanctioned": {"user": "alder", "active": True},
    "constraint.declared": {"gas_day": DAY, "asep": "Bacton", "users": []},
    "capability.declared": {"gas_day": DAY, "aseps": ["Bacton"], "capability_kwh": 1},
    "parameters.set": {"edition": 3, "day_start": "06:00"},
}


@pytest.fixture
def market():
    started = linepack.Market(timetable=True)
    started.at("2001-07-14 09:00")
    started.send("user.registered", user="alder")
    return started


def send_with(market, field, value):
    """Sends a message that has this field, and gives the value that the market got."""
    message_type, fields = next(item for item in MESSAGES.items() if field in item[1])
    market.send(message_type, **fields | {field: value})
    return market.messages[-1].data.model_dump()[field]


@pytest.mark.first_seeds
@pytest.mark.parametrize("seed_of_market", range(3))
def test_step_by_step_gives_what_a_replay_does(seed_of_market):
    events = generated_market(seed_of_market)
    market, steps = linepack.Market(timetable=True), []
    for event in events:
        steps += [market.at(event.time), market.publish([event._replace(time=None)])]
    steps.append(market.at(events[-1].time + timedelta.resolution))
    expected = b"".join(value + b"\n" for value in published(seed_of_market))
    assert b"".join(step.to_jsonl() for step in steps) == market.results.to_jsonl() == expected


def test_a_run_waits_for_the_bids_of_its_own_instant_and_a_rejection_is_a_result(market):
    bid = {"product": "daily_capacity", "user": "alder", "asep": "Bacton", "gas_day": DAY, "quantity_kwh": 1e6}
    market.send("asep.registered", asep="Bacton", reserve_price=0.01)
    market.send("capability.declared", gas_day=DAY, aseps=["Bacton"], capability_kwh=5e6)
    assert not market.at("2001-07-14 13:00")
    assert market.send("bid.submitted", bid_id="low", price=0.001, **bid)[0].reason == "below_reserve"
    market.send("bid.submitted", bid_id="last", price=0.03, **bid)
    assert [one.amount_gbp for one in market.at("2001-07-14 13:01").filter("charge.raised")] == [Decimal("300.00")]
    assert linepack.replay(market.messages, timetable=True, until=market.now) == market.results


def test_it_starts_with_its_parameters_and_a_message_can_change_them():
    market = linepack.Market(parameters={"edition": 1})
    with pytest.raises(linepack.BadInput, match="the clock is not set"):
        market.send("user.registered", user="alder")
    market.at(DAY)
    assert not market.send("user.registered", user="alder")
    market.send("parameters.set", edition=2)
    assert market.send("user.registered", user="birch")[0].type == "instruction.applied"
    assert linepack.replay(market.messages) == market.results


@pytest.mark.parametrize(
    ("field", "given_value", "read"),
    [
        *(("sap", form, Decimal("0.03")) for form in (0.03, np.float32(0.03), np.float64(0.03), Decimal("3E-2"))),
        ("sap", 1e-4, Decimal("0.0001")),
        *(("input_kwh", form, 250_000_000) for form in (2.5e8, np.float32(2.5e8), np.int32(250_000_000))),
        ("input_kwh", np.float32(16_777_215), 16_777_215),
        ("input_kwh", np.array(5), 5),
        ("user", np.str_("alder"), "alder"),
        ("active", np.False_, False),
        ("smp_buy", None, None),
        *(
            ("gas_day", form, DAY)
            for form in (
                pd.Timestamp(DAY),
                pd.Timestamp(DAY, tz="Europe/London"),
                pd.Timestamp("2001-07-15 06:00"),
                np.datetime64(DAY, "ns"),
                pd.Period(DAY, "D"),
            )
        ),
        *(("month", form, "2001-07") for form in (pd.Period("2001-07"), date(2001, 7, 1), np.datetime64("2001-07"))),
        ("day_start", time(5), time(5)),
        *(("aseps", form(["a", "b"]), ["a", "b"]) for form in (tuple, np.array, pd.Series, pd.Index)),
        ("users", pd.DataFrame({"user": ["a"], "quantity_kwh": [2.0]}), [{"user": "a", "quantity_kwh": 2}]),
    ],
)
def test_it_takes_what_a_notebook_gives(market, field, given_value, read):
    assert send_with(market, field, given_value) == read


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(("sap", bad) for bad in (0.1 + 0.2, np.nan, np.inf, True, np.True_, Decimal("sNaN"), 1j, 1e-300, None)),
        *(("smp_buy", bad) for bad in (np.nan, pd.NA)),
        *(("input_kwh", bad) for bad in (1.5, True, -1, np.float32(123_456_789), np.timedelta64(5, "s"), 10**100)),
        *(("gas_day", bad) for bad in (pd.NaT, pd.Timestamp("2001-07-15 03:00"), pd.Period("2001-07"), 20010715)),
        ("month", date(2001, 7, 2)),
        *(("user", bad) for bad in (7, b"alder", "\ud800")),
        ("active", 1),
        ("aseps", {"unordered"}),
        ("edition", 99),
    ],
    ids=ascii,
)
def test_a_bad_value_is_named_and_changes_nothing(market, field, value):
    with pytest.raises(linepack.BadInput, match=f"^{field}: ") as refusal:
        send_with(market, field, value)
    assert (refusal.value.field, len(market.messages)) == (field, 1)
    assert market.send("user.registered", user="birch")


def test_a_field_that_the_product_needs_is_named(market):
    with pytest.raises(ValueError, match="month is required") as refusal:
        market.send("allocation.requested", product="capacity_trade")
    assert refusal.value.field == "month"


@given(st.decimals(-(10**6), 10**6, places=4))
def test_a_float_gives_back_any_price_that_was_typed(price):
    assert Decimal(as_json(float(price), "price")) == price


@given(st.decimals(-99, 99, places=4))
def test_a_float32_gives_back_a_price_of_six_figures(price):
    assert Decimal(as_json(np.float32(price), "price")) == price


@pytest.mark.parametrize(
    ("given_time", "utc"),
    [
        ("2001-07-14 10:00", "2001-07-14 09:00"),
        (pd.Timestamp("2001-07-14 10:00"), "2001-07-14 09:00"),
        (np.datetime64("2001-07-14T10:00"), "2001-07-14 09:00"),
        (datetime(2001, 7, 14, 10, tzinfo=UTC), "2001-07-14 10:00"),
        (DAY, "2001-07-14 23:00"),
        ("2001-10-28 01:30+01:00", "2001-10-28 00:30"),
        (pd.Timestamp("2001-10-28 01:30").tz_localize("Europe/London", ambiguous=False), "2001-10-28 01:30"),
    ],
)
def test_a_time_with_no_offset_is_uk_time(given_time, utc):
    market = linepack.Market()
    market.at(given_time)
    assert market.now == datetime.fromisoformat(f"{utc}Z")


@pytest.mark.parametrize(
    ("given_time", "cause"),
    [
        ("2001-10-28 01:30", "came twice"),
        (pd.Timestamp("2002-03-31 01:30"), "not at all"),
        ("2001-07-14 08:59", "runs backwards"),
        (pd.NaT, "is not a date"),
        (995101200, "is not a date"),
        ("2201-01-01 09:00", "in the years"),
    ],
)
def test_a_doubtful_time_leaves_the_clock_alone(market, given_time, cause):
    before = market.now
    with pytest.raises(linepack.BadInput, match=cause) as refusal:
        market.at(given_time)
    assert (refusal.value.field, market.now) == ("time", before)


def test_a_table_is_published_whole_or_not_at_all_and_each_time_afresh(market):
    table = pd.DataFrame({"user": "alder", "amount_gbp": [1.5, 2]})
    late = table.assign(time=pd.to_datetime(["2001-07-14 10:00", "2001-07-14 08:00"]))
    with pytest.raises(linepack.BadInput, match="runs backwards"):
        market.publish(linepack.convert("payment.received", late))
    assert len(market.messages) == 1
    sent = [market.publish(linepack.convert("payment.received", table)) for _ in range(3)]
    assert list(map(len, sent)) == [2, 2, 2]
    own = [{"source": "bank", "id": "1", "type": "payment.received", "user": "alder", "amount_gbp": 1}]
    first, again = market.publish(own), market.publish(own)
    assert (len(first), len(again), "received before" in again.notes[-1]) == (1, 0, True)


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy, lambda market: pickle.loads(pickle.dumps(market))])
def test_a_copy_goes_its_own_way(market, copied):
    market.at("2001-07-20")
    other = copied(market)
    assert (other.results, other.now) == (market.results, market.now)
    other.send("user.registered", user="birch")
    assert market.send("payment.received", user="birch", amount_gbp=1)[0].reason == "unknown_user"


def test_a_market_that_was_interrupted_gives_no_more_results(market, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(memory, "results_of", interrupt)
        market.send("user.registered", user="birch")
    with pytest.raises(RuntimeError, match="interrupted"):
        market.send("user.registered", user="birch")
    assert copy.copy(market).send("user.registered", user="birch")[0].type == "instruction.applied"
