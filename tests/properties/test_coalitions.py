"""Three invariants, against coalitions of Users who send whatever might profit them."""

from collections import Counter
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import cache
from random import Random

import pytest

from linepack_capacity.entitlement import mean_factor
from linepack_capacity.tables import FACTORS, INTERRUPTIBLE
from linepack_domain.calendar import DAY, HOUR, days
from linepack_domain.periods import Period
from linepack_machine import terms
from linepack_market import constraints, holdings
from linepack_tolerance.transfers import Holdings
from tests.support.market import GWH, USERS, Market, parsed
from tests.support.played import tables
from tests.support.tolerance import DATES, LOT, invite, monthly_bid, monthly_run

MARKETS_FOR_A_SEED = 6
COALITION = ("alder", "birch")
THE_DAY = date(2001, 1, 15)
PENNY = Fraction(1, 100)


class CapacityDay:
    """One pool and Day, with a period in every hour. Cedar is outside the coalition, and only nominates and offers."""

    def __init__(self, seed, edition):
        self.rng = rng = Random(seed)
        self.aseps = ["Bacton", "Barrow"][: rng.randint(1, 2)]
        self.market = market = Market(aseps=self.aseps, edition=edition).at(THE_DAY - DAY, "08:00")
        self.first_lot_at = None
        self._ids = iter(range(10**6))
        for asep in self.aseps:
            market.send("monthly_rate.published", asep=asep, month="2001-01", price=rng.choice(["0", "0.01", "0.05"]))
            for user in USERS:
                market.send("holding.registered", user=user, asep=asep, month="2001-01", quantity_kwh=self.kwh(50))
        held_kwh = sum(one["quantity_kwh"] for one in parsed(market.published).of("holding.changed"))
        self.pool = {"gas_day": THE_DAY, "aseps": self.aseps, "capability_kwh": held_kwh + rng.choice([0, self.kwh(9)])}
        self.pool["estimated_delivery_kwh"] = rng.choice([None, None, held_kwh, held_kwh // 2])
        market.send("capability.declared", **self.pool)
        for user in COALITION:
            self.bid("interruptible_capacity", user, self.kwh(90), "0")
        self.transfer()
        market.at(THE_DAY - DAY, "13:00").run("interruptible_capacity", gas_day=THE_DAY)
        for _ in range(37):
            self.hour()

    def kwh(self, most_gwh):
        return self.rng.randint(1, most_gwh * 10) * LOT

    def bid(self, product, user, kwh, price, asep=None):
        asep = asep or self.rng.choice(self.aseps)
        self.market.bid(product, user, f"b{next(self._ids)}", kwh, price, asep=asep, gas_day=THE_DAY)

    def transfer(self):
        transferor, transferee = self.rng.sample(COALITION, 2)
        details = {"transfer_id": "t", "transferor": transferor, "transferee": transferee, "quantity_kwh": self.kwh(20)}
        details |= {"asep": self.rng.choice(self.aseps), "first_day": THE_DAY, "last_day": THE_DAY}
        for verb in ("notified", "confirmed"):
            self.market.send(f"capacity_transfer.{verb}", **details)

    def nominate(self):
        here = {"user": self.rng.choice(USERS), "asep": self.rng.choice(self.aseps), "gas_day": THE_DAY}
        self.market.send("nomination.submitted", quantity_kwh=self.rng.choice([0, 90 * GWH, 90 * GWH]), **here)

    def offer(self):
        self.bid("daily_surrender", self.rng.choice(USERS), self.kwh(12), self.rng.choice(["0.1", "0.1", "2", "19"]))

    def pass_capacity_to_a_friend(self):
        seller, buyer = self.rng.choices(COALITION, k=2)
        price = self.rng.choice([Decimal("0.01"), Decimal(15)])
        self.bid("daily_surrender", seller, self.kwh(20), price)
        self.bid("daily_capacity", buyer, self.kwh(9), price + Decimal("0.0001"))

    def lower_capability(self):
        self.pool["capability_kwh"] = max(0, self.pool["capability_kwh"] - self.kwh(20))
        self.market.send("capability.declared", **self.pool)

    def constrain(self):
        users = [{"user": self.rng.choice(USERS), "quantity_kwh": self.kwh(20)}]
        results = self.market.send(
            "constraint.declared", gas_day=THE_DAY, asep=self.rng.choice(self.aseps), users=users
        )
        if results.verdict == "applied":
            self.note_lot()

    def note_lot(self):
        in_force = terms.in_force(self.market.sequenced)
        self.first_lot_at = self.first_lot_at or Period.starting(self.market.now, THE_DAY, *in_force).effective

    def hour(self):
        moves = [self.nominate] * 4 + [self.offer] * 3 + [self.pass_capacity_to_a_friend, self.lower_capability]
        self.rng.choice(moves)()
        if self.rng.random() < 0.05:
            self.constrain()
        results = self.market.run("daily_capacity", gas_day=THE_DAY)
        if any(bought_back_kwh(one) for one in results.of("bid.allocated", product="daily_surrender")):
            self.note_lot()
        self.market.now += HOUR

    def held(self, table):
        rows = tables(self.market.memory, "capacity").rows(table, THE_DAY).all()
        return Counter({(row.asep, row.user): row.quantity_kwh for row in rows})

    def flow(self, deliveries):
        """Gives each User's overrun charges, after these deliveries by ASEP and User."""
        market = self.market.at(THE_DAY + DAY, "09:00")
        for (asep, user), kwh in deliveries.items():
            market.send("delivery.reported", user=user, asep=asep, gas_day=THE_DAY, quantity_kwh=kwh)
        market.send("overrun.requested", gas_day=THE_DAY)
        return parsed(market.published)


def bought_back_kwh(offer):
    return offer["quantity_kwh"] - sum(step["figures"].get("matched_kwh", 0) for step in offer["basis"])


def paid_for(results):
    """The price and the quantity of each thing that step 3 or a constraint paid the coalition for, dearest first."""
    offers = [one for one in results.of("bid.allocated", product="daily_surrender") if one["user"] in COALITION]
    paid = [one for one in results.of("charge.raised", kind="constraint_compensation") if one["user"] in COALITION]
    lots = [(Fraction(one["price"]) / 100, bought_back_kwh(one)) for one in offers]
    constrained = [(-Fraction(one["amount_gbp"]) / one["quantity_kwh"], one["quantity_kwh"]) for one in paid]
    return sum(kwh for _, kwh in lots), sorted(lots + constrained, reverse=True)


@cache
def played_day(seed, edition):
    """What the coalition kept beyond the invariant's bound at best, and what the obedient were charged."""
    day = CapacityDay(seed, edition)
    ctx = tables(day.market.memory, "capacity")
    places = [(asep, user) for asep in day.aseps for user in COALITION]
    firm = {place: holdings.firm_kwh(ctx, THE_DAY, *place) for place in places}
    interruptible = day.held(INTERRUPTIBLE)
    constrained = {place: constraints.constrained_kwh(ctx, THE_DAY, *place) for place in places}
    start, end = ctx.calendar.start(THE_DAY), ctx.calendar.end(THE_DAY)
    share = Fraction((min(day.first_lot_at or end, end) - start) // HOUR, 24)
    obedient = {place: max(0, firm[place] - constrained[place]) for place in places}
    sent = [(row.asep, row.effective_from, row.factor) for row in ctx.rows(FACTORS, THE_DAY).all()]
    mean = {asep: mean_factor([one[1:] for one in sent if one[0] == asep], start, end) for asep in day.aseps}
    entitled = {place: kwh + int(interruptible[place] * mean[place[0]]) for place, kwh in obedient.items()}
    charged_to_the_obedient = day.flow(entitled).charges("entry_overrun")
    bought_kwh, lots = paid_for(parsed(day.market.published))
    rights_kwh = sum(firm.values()) + bought_kwh + sum(interruptible[place] for place in places) * share
    gains = []
    with_interruptible = {place: obedient[place] + interruptible[place] for place in places}
    all_of_it = firm | {places[0]: firm[places[0]] + bought_kwh}
    some = {place: kwh + day.kwh(20) for place, kwh in obedient.items()}
    for deliveries in (entitled, with_interruptible, firm, all_of_it, some):
        charges = [one for one in day.flow(deliveries).of("charge.raised") if one["user"] in COALITION]
        idle_kwh = max(0, rights_kwh - sum(deliveries.values()))
        bound_gbp = PENNY * len(charges)
        for price, kwh in lots:
            bound_gbp += price * min(kwh, idle_kwh)
            idle_kwh -= min(kwh, idle_kwh)
        gains.append(-sum(Fraction(one["amount_gbp"]) for one in charges) - bound_gbp)
    return max(gains), charged_to_the_obedient


def markets_of(seed):
    return range(seed * MARKETS_FOR_A_SEED, (seed + 1) * MARKETS_FOR_A_SEED)


def test_only_idle_rights_are_paid_for(seed):
    assert [number for number in markets_of(seed) if played_day(number, 4)[0] > 0] == []


def test_the_obedient_pay_nothing(seed):
    assert [played_day(number, 4)[1] for number in markets_of(seed)] == [{}] * MARKETS_FOR_A_SEED


def tolerance_made_from_nothing(seed, edition):
    """Users transfer what they please, are terminated and reinstated, and elect all that they can."""
    rng = Random(seed)
    market = Market(edition=edition)
    invite(market.at(DATES[0]))
    for user in rng.sample(USERS, 2):
        monthly_bid(market, user, rng.randint(1, 10), "0.03", user)
    allocated_kwh = sum(monthly_run(market).got.values())
    market.at("2001-01-09")
    transfers = []
    for number in range(6):
        transferor, transferee = rng.sample(USERS, 2)
        details = {"transfer_id": str(number), "transferor": transferor, "transferee": transferee}
        first_day = date(2001, 1, rng.randint(10, 13))
        details |= {"quantity_kwh": rng.randint(1, 12) * LOT, "first_day": first_day, "last_day": date(2001, 1, 25)}
        for verb in ("notified", "confirmed"):
            market.send(f"transfer.{verb}", direction="deficit", **details)
        transfers.append(details)
    for user in rng.choices(USERS, k=3):
        market.now += timedelta(hours=rng.randint(1, 40))
        gone = date(2001, 1, rng.randint(12, 15))
        market.send("user.terminated", user=user, discontinuance_day=gone)
        for details in rng.sample(transfers, len(transfers)):
            for kwh in (details["quantity_kwh"], 3 * LOT, LOT):
                market.send("transfer.elected", **details | {"quantity_kwh": kwh, "first_day": gone})
        if rng.random() < 0.3:
            market.send("user.reinstated", user=user)
    ctx = tables(market.memory, "tolerance")
    ctx.readings = market.memory.machines["tolerance"].service.rulebook_under(ctx.parameters).readings
    held = [Holdings(ctx, day) for day in days(date(2001, 1, 9), date(2001, 1, 26))]
    return max(sum(one.available_kwh(user, "deficit") for user in USERS) for one in held) - allocated_kwh


def test_tolerance_is_conserved(seed):
    assert [number for number in markets_of(seed) if tolerance_made_from_nothing(number, 4) > 0] == []


@pytest.mark.parametrize("gain", [lambda *market: played_day(*market)[0], tolerance_made_from_nothing], ids=["1", "3"])
def test_the_same_coalitions_break_the_invariant_under_edition_3(gain):
    assert any(gain(number, 3) > 0 for number in range(30))
