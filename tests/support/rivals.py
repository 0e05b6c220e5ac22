"""Pairs of small markets that differ only in what one User's rivals did, and that give it the same outcome."""

from datetime import timedelta
from decimal import Decimal
from functools import cache
from random import Random

from linepack import memory
from linepack.script import Script
from linepack_contracts.catalogue import OUTBOUND
from linepack_contracts.envelope import Event
from linepack_contracts.parameters import EDITION, ParametersSet
from linepack_machine.records import CALENDAR
from tests.support.market import parsed

USER, RIVALS = "alder", ("birch", "cedar")
LOT = 100_000
DAY, MONTH = "2007-11-12", "2007-11"
ASEPS = ("Bacton", "Barrow", "Teesside")
POINT = "Moffat"
CHANGES = 14


class _Market(Script):
    def __init__(self, seed):
        super().__init__("sealed")
        self.rng = Random(seed)

    def bids(self, product, count, places, **when):
        """The rivals' bids are often too large to be met, so that they can change and leave the outcome as it was."""
        rng = self.rng
        for number in range(count):
            user = rng.choice((USER, *RIVALS))
            lots = rng.randint(1, 12)
            more = {"direction" if "tolerance" in product else "asep": rng.choice(places)}
            if product in ("daily_capacity", "interruptible_capacity", "capacity_trade") and rng.random() < 0.5:
                lots *= 100
                more["minimum_kwh"] = (lots - 5) * LOT
            price = Decimal(rng.randint(1, 6 if "tolerance" in product else 3)) / 100
            self.bid(product, user, f"{self.now:%d%H}-{number}", lots * LOT, price, **more, **when)

    def register(self):
        for user in (USER, *RIVALS):
            self.send("user.registered", user=user)
        for asep in ASEPS:
            self.send("asep.registered", asep=asep, reserve_price="0.01")
            self.send("monthly_rate.published", asep=asep, month=MONTH, price="0.02")
            for user in (USER, *RIVALS):
                self.send("holding.registered", user=user, asep=asep, month=MONTH, quantity_kwh=50 * LOT)

    def tolerance(self):
        demand = {"normal_demand_kwh": 1000 * LOT, "vldmc_forecast_kwh": 0, "dm_forecast_kwh": 0}
        dates = ["2007-09-04", "2007-09-06"]
        self.send(
            "tolerance.invited", month=MONTH, invitation_dates=dates, system_factor="0.04", available_factor=1, **demand
        )
        self.at(dates[0]).bids("monthly_tolerance", 9, ["deficit"], month=MONTH)
        self.at(dates[0], "17:00").send("allocation.requested", product="monthly_tolerance", month=MONTH)

    def trade(self):
        aseps = [
            {"asep": asep, "zone": "All", "baseline_kwh": LOT, "unsold_kwh": unsold, "nodal_maximum_kwh": 170 * LOT}
            for asep, unsold in zip(ASEPS, (0, 10 * LOT, 10 * LOT), strict=True)
        ]
        zones = [{"zone": "All", "maximum_kwh": 490 * LOT, "merit_order": list(ASEPS)}]
        self.at("2007-09-07").send(
            "trade.announced", month=MONTH, effective_date="2007-09-07", zones=zones, aseps=aseps, exchange_rates=[]
        )
        self.at("2007-10-08").send("trade.invited", month=MONTH, invitation_dates=["2007-10-10", "2007-10-17"])
        self.at("2007-10-10").bids("capacity_trade", 8, ASEPS, month=MONTH)
        self.at("2007-10-10", "17:00").send("allocation.requested", product="capacity_trade", month=MONTH)

    def day(self):
        rng = self.rng
        self.at("2007-11-11", "11:00")
        for aseps in (ASEPS[:2], ASEPS[2:]):
            capability_kwh = rng.choice([135, 150, 155]) * LOT * len(aseps)
            self.send("capability.declared", gas_day=DAY, aseps=list(aseps), capability_kwh=capability_kwh)
        for asep in ASEPS:
            for user in (USER, *RIVALS):
                self.send(
                    "nomination.submitted", user=user, asep=asep, gas_day=DAY, quantity_kwh=rng.randint(40, 50) * LOT
                )
        self.bids("interruptible_capacity", 5, ASEPS, gas_day=DAY)
        self.at("2007-11-11", "13:00").send("allocation.requested", product="interruptible_capacity", gas_day=DAY)
        for date, hour in (("2007-11-11", 14), (DAY, 9), (DAY, 12)):
            self.at(date, f"{hour:02}:00").bids("daily_capacity", 5, ASEPS, gas_day=DAY)
            self.bids("daily_surrender", 5, ASEPS, gas_day=DAY)
            self.at(date, f"{hour:02}:30").send("allocation.requested", product="daily_capacity", gas_day=DAY)
        users = [{"user": user, "quantity_kwh": 5 * LOT} for user in (USER, RIVALS[0])]
        self.at(DAY, "15:00").send("constraint.declared", gas_day=DAY, asep=ASEPS[0], users=users)
        self.at("2007-11-13").send("day.ended", gas_day=DAY)
        self.send("delivery.reported", user=USER, asep=ASEPS[1], gas_day=DAY, quantity_kwh=200 * LOT)
        self.send("overrun.requested", gas_day=DAY)


def _events(seed, edition):
    """Each User's own messages have the source that the gateway would give them."""
    market = _Market(seed)
    market.at("2007-08-01").register()
    market.tolerance()
    market.trade()
    market.day()
    events = market.events()
    events = [
        event._replace(
            source=f"gateway/{event.data.user}" if event.data.type == "bid.submitted" else event.source,
            time=event.time + timedelta(milliseconds=number),
        )
        for number, event in enumerate(events)
    ]
    return [Event(CALENDAR, "first", ParametersSet(edition=edition), events[0].time), *events]


def outcome(results):
    """The public results, and what the User was answered, given and charged, without any reason."""
    reasons = ("basis", "why", "reason", "paragraph", "detail")
    return [
        (one["type"], one["time"], {name: value for name, value in one["data"].items() if name not in reasons})
        for one in results
        if (OUTBOUND[one["type"]].public or one["data"].get("user") == USER) and one["data"].get("lapsed", True)
    ]


def _changed(events, winners, rng):
    """One rival's nomination, or bid or offer that got nothing, has other figures, or is sent twice, or not at all."""
    of_rivals = [
        number
        for number, event in enumerate(events)
        if event.data.type in ("bid.submitted", "nomination.submitted")
        and event.data.user in RIVALS
        and (getattr(event.data, "product", None), getattr(event.data, "bid_id", None)) not in winners
    ]
    number = rng.choice(of_rivals)
    event = events[number]
    other = {"quantity_kwh": max(LOT, event.data.quantity_kwh + rng.randint(-3, 3) * LOT)}
    if event.data.type == "bid.submitted":
        other = rng.choice([other, {"price": Decimal(rng.randint(1, 3)).scaleb(-2).quantize(event.data.price)}])
        copy = event._replace(id=f"{event.id}+", data=event.data.model_copy(update={"bid_id": f"{event.id}+"}))
        if (roll := rng.random()) < 0.3 and copy.id not in (one.id for one in events):
            return [*events[:number], *([event, copy] if roll < 0.15 else []), *events[number + 1 :]]
    return [*events[:number], event._replace(data=event.data.model_copy(update=other)), *events[number + 1 :]]


@cache
def pair_of_markets(seed, edition=EDITION):
    """Two lists of events for a market with no timetable. Changes to the rivals are kept while the outcome holds."""
    first = second = _events(seed, edition)
    results = parsed(memory.replay(first))
    wanted = outcome(results)
    winners = {(one["product"], one["bid_id"]) for one in results.of("bid.allocated")}
    rng = Random(seed)
    for _ in range(CHANGES):
        changed = _changed(_changed(second, winners, rng), winners, rng)
        if outcome(parsed(memory.replay(changed))) == wanted:
            second = changed
    return first, second


def with_nominations_and_bills(events, variant):
    """The rivals' nominations at a point, flows, gaps, bills and payments differ between the variants, 0 and 1."""
    common, theirs, at_point = Script("common"), Script("theirs"), {"point": POINT, "gas_day": DAY}

    def nominate(script, user, counterparty, kwh):
        script.send("ip_nomination.submitted", user=user, counterparty=counterparty, quantity_kwh=kwh, **at_point)
        script.send("ip_adjacent.nominated", user=user, counterparty=counterparty, quantity_kwh=kwh - 1, **at_point)

    common.at("2007-11-01").send(
        "ip.registered", point=POINT, direction="entry", unit="kWh/d", technical=9, adjacent=[]
    )
    nominate(theirs.at("2007-11-11", ("12:10", "16:10")[variant]), RIVALS[0], "X", (1 + variant) * LOT)
    nominate(common.at("2007-11-11", "14:40"), USER, "X", 5 * LOT)
    if variant:
        nominate(theirs, RIVALS[1], "Y", LOT)
        theirs.send("flows.reported", user=RIVALS[0], gas_day="2007-11-05", input_kwh=0, output_kwh=LOT)
    common.at(DAY, "04:00").send("ip.ticked")
    for script, user, lots in ((theirs, RIVALS[0], 1 + variant), (common, USER, 3)):
        script.at("2007-11-20").send("flows.reported", user=user, gas_day=DAY, input_kwh=0, output_kwh=lots * LOT)
    common.at("2007-12-01").send("prices.published", gas_day=DAY, sap="1", smp_buy="1", smp_sell="1")
    common.send("settlement.requested", gas_day=DAY)
    common.send("ip_charges.requested", month=MONTH)
    for ledger in ("balancing", "capacity"):
        common.send("billing.requested", ledger=ledger, month=MONTH, waiver="The rest are lost.")
    if variant:
        theirs.at("2007-12-01", "10:00").send("payment.received", user=RIVALS[0], invoice_id="BAL-000002", amount_gbp=1)
        theirs.send("flows.reported", user=RIVALS[0], gas_day=DAY, input_kwh=0, output_kwh=0)
    return sorted([*events, *common.events(), *theirs.events()], key=lambda event: event.time)
