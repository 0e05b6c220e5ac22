"""A message followed at once by its correction leaves the market as if neither had been sent."""

from collections import Counter
from datetime import date
from decimal import Decimal
from random import Random

import pytest

from linepack import memory
from linepack.script import Script
from linepack_domain.calendar import date_of
from tests.support.generated import ASEPS, LOT, USERS, generated_market
from tests.support.market import parsed
from tests.support.played import every_holding, played, published

MONTH = "2007-11"


def replaced(field, wrong):
    """A wrong figure, which the message that is about to come replaces."""
    return lambda data, *_: [(data["type"], data | {field: wrong})]


def a_bid(data, *_):
    name = {field: data[field] for field in ("product", "user", "gas_day", "month") if field in data}
    return [("bid.submitted", data | {"bid_id": "slip", "price": "0.04"}), ("bid.voided", name | {"bid_id": "slip"})]


def an_auction(product):
    return lambda data, *_: [(data["type"], data), ("auction.cancelled", {"product": product, "month": MONTH})]


def a_termination(data, rng, today):
    user = data["transferor"]
    return [
        ("user.terminated", {"user": user, "discontinuance_day": date(2007, 11, rng.randint(12, 15))}),
        ("user.reinstated", {"user": user}),
    ]


def a_constraint(data, rng, today):
    here = {"gas_day": today, "asep": rng.choice([asep for asep in ASEPS if asep != data["asep"]])}
    users = [{"user": user, "quantity_kwh": LOT} for user in USERS]
    return [("constraint.declared", here | {"users": users}), ("constraint.cancelled", here)]


def an_invoice(data, *_):
    slip = data | {"invoice_id": "slip", "amount_gbp": 999_999, "other_gbp": 999_999}
    return [("invoice.issued", slip), ("invoice.cancelled", {"user": data["user"], "invoice_id": "slip"})]


def a_payment(data, *_):
    return [(kind, {"user": data["user"], "amount_gbp": 999_999}) for kind in ("payment.received", "payment.reversed")]


# For each kind of slip, the type of message that it goes just before, and the slip with its correction.
SLIPS = {
    "bid": ("bid.submitted", a_bid),
    "announcement": ("trade.announced", an_auction("capacity_trade")),
    "invitation": ("tolerance.invited", an_auction("monthly_tolerance")),
    "termination": ("transfer.confirmed", a_termination),
    "constraint": ("constraint.declared", a_constraint),
    "invoice": ("invoice.issued", an_invoice),
    "payment": ("payment.received", a_payment),
    "incentive": ("incentive.reported", replaced("buy_gbp", 999_999)),
    "flows": ("flows.reported", replaced("input_kwh", 10**9)),
    "delivery": ("delivery.reported", replaced("quantity_kwh", 10**9)),
    "balancing": ("balancing.reported", replaced("cost_gbp", 999_999)),
    "holding": ("holding.registered", replaced("quantity_kwh", 10**9)),
}


def summary(market, results):
    """Net charges, holdings, and all that credit said."""
    charges = Counter()
    for one in results.of("charge.raised"):
        charges[one["user"], one["kind"], one.get("gas_day") or one.get("month")] += Decimal(one["amount_gbp"])
    credit = [one["data"] for one in results if one["type"].startswith(("credit.", "cash_call."))]
    net = {key: gbp for key, gbp in charges.items() if gbp}
    return net, every_holding(market, "capacity"), credit


def outcome(events):
    market = memory.fresh_market()
    results = parsed(memory.results_of(memory.sequence(events, timetable=True), market))
    return summary(market, results), results


def clean(seed):
    return summary(played(seed)[0], parsed(published(seed)))


def with_slips(seed, kinds):
    rng, script, events, constrained = Random(seed), Script("slips"), [], set()
    for event in generated_market(seed):
        data = event.data.model_dump(exclude_unset=True) | {"type": event.data.type}
        for before, slip in (SLIPS[kind] for kind in kinds):
            if before != event.data.type:
                continue
            script.now = event.time
            messages = slip(data, rng, date_of(event.time))
            if before == "constraint.declared" and tuple(messages[1][1].values()) in constrained:
                continue
            events += [script.send(kind, **{k: v for k, v in one.items() if k != "type"}) for kind, one in messages]
        if event.data.type == "constraint.declared":
            constrained.add((data["gas_day"], data["asep"]))
        events.append(event)
    return events


def test_slips_that_are_corrected_at_once_change_no_net_charge_holding_or_assessment(seed):
    corrected, results = outcome(with_slips(seed, SLIPS))
    assert corrected == clean(seed)
    applied = {
        one["data"]["instruction"]
        for one in results
        if one["causationsource"] == "slips" and "reason" not in one["data"] and "instruction" in one["data"]
    }
    assert applied >= {"bid.voided", "auction.cancelled", "user.reinstated", "invoice.cancelled", "payment.reversed"}


@pytest.mark.first_seeds
@pytest.mark.parametrize("correction", ["bid.voided", "user.reinstated", "constraint.cancelled", "payment.reversed"])
def test_the_same_slips_are_seen_if_they_are_not_corrected(correction):
    events = [one for one in with_slips(0, SLIPS) if (one.source, one.data.type) != ("slips", correction)]
    assert outcome(events)[0] != clean(0)
