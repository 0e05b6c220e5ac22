"""The demo's market, from November 2007. The places are real; the Users, quantities and prices are all invented."""

from datetime import date, time
from decimal import Decimal
from itertools import count, cycle, product
from random import Random

from linepack.script import Script
from linepack_contracts.envelope import Event
from linepack_contracts.values import DIRECTIONS
from linepack_domain.calendar import DAY, Calendar, days
from linepack_domain.money import pounds

GWH = 1_000_000
LOT = 100_000
MONTH = "2007-11"
FIRST = date(2007, 11, 1)
LAST = date(2007, 11, 30)
TODAY = date(2007, 12, 12)
IVY_GONE = date(2007, 11, 27)
POINT = "Bacton IP"
AT_POINT = {"point": POINT, "unit": "kWh/d"}
# SAP in the cold week, from 19 November.
SPIKE = {FIRST + n * DAY: Decimal(sap) for n, sap in enumerate(("2.9", "4.6", "6.8", "7.4", "5.9", "4.1", "2.6"), 18)}

TREES = ("Alder", "Birch", "Cedar", "Damson", "Elm", "Fir", "Gorse", "Hazel", "Ivy", "Juniper", "Larch", "Maple")
USERS = [f"{tree} {trade}" for tree, trade in zip(TREES, cycle(("Gas", "Energy", "Power", "Trading")))]
ALDER, BIRCH, CEDAR, DAMSON, ELM, FIR, GORSE, HAZEL, IVY, JUNIPER, LARCH, MAPLE = USERS

# Monthly capacity, in GWh a Day.
HOLDINGS = {
    "St Fergus": {ALDER: 420, BIRCH: 310, CEDAR: 190, ELM: 120, GORSE: 60},
    "Teesside": {DAMSON: 140, FIR: 90, IVY: 40},
    "Barrow": {HAZEL: 110, LARCH: 50},
    "Bacton UKCS": {ALDER: 260, ELM: 230, JUNIPER: 170, MAPLE: 90},
    "Easington": {BIRCH: 380, CEDAR: 240, GORSE: 180},
    "Hornsea": {FIR: 90, IVY: 50},
    "Theddlethorpe": {DAMSON: 130, LARCH: 80},
}


def _price(rng: Random, low: int, high: int) -> Decimal:
    """A random price between two that are given in ten-thousandths of a penny."""
    return Decimal(rng.randint(low, high)).scaleb(-4)


def _transfer(script: Script, kind: str, day: date, clock: str, **details: object) -> None:
    for step in ("notified", "confirmed"):
        script.at(day, clock).send(f"{kind}.{step}", **details)


def _register(script: Script) -> None:
    script.at("2007-07-30")
    for user in USERS:
        script.send("user.registered", user=user)
    for asep, holders in HOLDINGS.items():
        script.send("asep.registered", asep=asep, reserve_price="0.0100", within_day_reserve_price="0")
        rate = "0.0380" if asep == "St Fergus" else "0.0120"
        script.send("monthly_rate.published", asep=asep, month=MONTH, price=rate)
        for user, gwh in holders.items():
            script.send("holding.registered", user=user, asep=asep, month=MONTH, quantity_kwh=gwh * GWH)


def _monthly_tolerance(script: Script, rng: Random) -> None:
    dates = ["2007-09-04", "2007-09-06"]
    demand = {"normal_demand_kwh": 3200 * GWH, "vldmc_forecast_kwh": 600 * GWH, "dm_forecast_kwh": 250 * GWH}
    factors = {"system_factor": "0.025", "available_factor": "0.75"}
    script.at("2007-07-30").send("tolerance.invited", month=MONTH, invitation_dates=dates, **demand, **factors)
    for (number, day), user, direction in product(enumerate(dates, start=1), USERS, DIRECTIONS):
        bid = f"{direction}-{number}", rng.randint(15, 50) * LOT, _price(rng, 10, 120)
        script.at(day, "11:00").bid("monthly_tolerance", user, *bid, month=MONTH, direction=direction)


def _trade(script: Script, rng: Random) -> None:
    """Easington is sold out. It draws on Hornsea in its own zone, and then on Theddlethorpe at worsening rates."""
    near, far = "Easington Area", "Theddlethorpe Area"
    zones = [
        {"zone": near, "maximum_kwh": 960 * GWH, "merit_order": ["Hornsea"]},
        {"zone": far, "maximum_kwh": 330 * GWH, "merit_order": ["Theddlethorpe"]},
    ]
    aseps = [
        {"asep": "Easington", "zone": near, "baseline_kwh": 800 * GWH, "unsold_kwh": 0, "nodal_maximum_kwh": 910 * GWH},
        {"asep": "Hornsea", "zone": near, "baseline_kwh": 160 * GWH, "unsold_kwh": 20 * GWH},
        {"asep": "Theddlethorpe", "zone": far, "baseline_kwh": 330 * GWH, "unsold_kwh": 120 * GWH},
    ]
    between = {"recipient_zone": near, "donor_zone": far}
    rates = [{**between, "rate": "1.5", "up_to_kwh": 45 * GWH}, {**between, "rate": "3"}]
    script.at(day := "2007-09-07")
    script.send("trade.announced", month=MONTH, effective_date=day, zones=zones, aseps=aseps, exchange_rates=rates)
    script.at("2007-09-20").send("trade.interest_notified", user=BIRCH, asep="Easington", month=MONTH)
    for user, asep, gwh in ((FIR, "Hornsea", 18), (IVY, "Hornsea", 6), (LARCH, "Theddlethorpe", 30)):
        script.send("trade.surrender_notified", user=user, asep=asep, month=MONTH, quantity_kwh=gwh * GWH)
    dates = ["2007-10-10", "2007-10-17"]
    script.at("2007-10-08").send("trade.invited", month=MONTH, invitation_dates=dates)
    for (number, day), user in product(enumerate(dates, start=1), (BIRCH, CEDAR, GORSE, JUNIPER, DAMSON)):
        asep = "Theddlethorpe" if user == DAMSON else "Easington"
        price = _price(rng, 500, 1100) if asep == "Easington" else _price(rng, 250, 350)
        kwh = rng.randint(14, 24) * GWH
        script.at(day, "10:00").bid("capacity_trade", user, f"trade-{number}", kwh, price, asep=asep, month=MONTH)


def _constrained_day(script: Script, rng: Random) -> None:
    """St Fergus sells out the day before, and then loses a compressor."""
    day = date(2007, 11, 15)
    here = {"asep": "St Fergus", "gas_day": day}
    script.at(day - DAY, "09:00")
    for asep, holders in HOLDINGS.items():
        for user, gwh in holders.items():
            script.send("nomination.submitted", user=user, asep=asep, gas_day=day, quantity_kwh=gwh * 97 * GWH // 100)
    for pool, gwh in (("St Fergus", 1150), ("Barrow, Teesside", 470), ("Bacton UKCS", 790), ("Easington", 910)):
        script.send("capability.declared", gas_day=day, aseps=pool.split(", "), capability_kwh=gwh * GWH)
    for number, user, asep in zip(count(1), USERS, cycle(("St Fergus", "Bacton UKCS", "St Fergus", "Teesside"))):
        bid = f"firm-{number}", rng.randint(9, 22) * GWH, _price(rng, 110, 480)
        script.bid("daily_capacity", user, *bid, asep=asep, gas_day=day)
    script.bid("daily_capacity", MAPLE, "too-cheap", 5 * GWH, "0.0050", **here)
    for user, gwh, pence in ((HAZEL, 40, "0.0030"), (MAPLE, 60, "0.0020")):
        script.bid("interruptible_capacity", user, "spare", gwh * GWH, pence, **here)

    script.at(day - DAY, "16:20")
    for user, gwh in ((HAZEL, 40), (MAPLE, 43), (IVY, 18)):
        script.send("nomination.submitted", user=user, quantity_kwh=gwh * GWH, **here)
    reduced = {"capability_kwh": 1080 * GWH, "estimated_delivery_kwh": 1168 * GWH}
    script.at(day, "09:20").send("capability.declared", gas_day=day, aseps=["St Fergus"], **reduced)
    offers = ((ALDER, 30, "0.21"), (BIRCH, 25, "0.26"), (CEDAR, 28, "0.34"), (ELM, 20, "0.52"), (GORSE, 15, "1.40"))
    for user, gwh, pence in offers:
        script.bid("daily_surrender", user, "buy-back", gwh * GWH, pence, **here)
    script.bid("daily_capacity", JUNIPER, "must-flow", 10 * GWH, "0.4500", **here)
    constrained = [{"user": user, "quantity_kwh": gwh * GWH} for user, gwh in ((ALDER, 22), (BIRCH, 16), (CEDAR, 10))]
    mistyped = [{"user": ALDER, "quantity_kwh": 220 * GWH}, *constrained[1:]]
    script.at(day + DAY, "05:30").send("constraint.declared", users=mistyped, **here)
    script.at(day + DAY, "09:10").send("constraint.cancelled", **here)
    script.send("constraint.declared", users=constrained, **here)

    # Gorse has lent Larch capacity for the Day, and Larch delivers more than that.
    loan = {"transfer_id": "one-day", "transferor": GORSE, "transferee": LARCH, "first_day": day, "last_day": day}
    _transfer(script, "capacity_transfer", day - 2 * DAY, "10:00", asep="St Fergus", quantity_kwh=12 * GWH, **loan)
    script.at(day + DAY, "10:00")
    at_st_fergus = {ALDER: 365, BIRCH: 265, CEDAR: 150, ELM: 115, GORSE: 46, HAZEL: 0, IVY: 0, LARCH: 15, MAPLE: 0}
    usual = {place: {user: gwh * 3 // 5 for user, gwh in holders.items()} for place, holders in HOLDINGS.items()}
    for place, delivered in (usual | {"St Fergus": at_st_fergus}).items():
        for user, gwh in delivered.items():
            script.send("delivery.reported", user=user, asep=place, gas_day=day, quantity_kwh=gwh * GWH)


def _balancing_day(script: Script, rng: Random, day: date, sap: Decimal) -> None:
    forecast = {"forecast_kwh": rng.randint(3150, 3650) * GWH, "system_factor": "0.025"}
    script.at(day - DAY, "12:30").send("demand.published", gas_day=day, **forecast)
    users = [user for user in USERS if (user != IVY or day < IVY_GONE) and (user, day) != (LARCH, TODAY - DAY)]
    for user in rng.sample(users, 5):
        direction = rng.choice(DIRECTIONS)
        bid = f"tolerance-{day.day}", rng.randint(30, 110) * LOT, _price(rng, 5, 90)
        script.bid("daily_tolerance", user, *bid, gas_day=day, direction=direction)
    script.at(day + DAY, "07:00")
    bought_kwh = 0
    for user in users:
        output_kwh = (420 - 30 * USERS.index(user)) * GWH + rng.randint(-9 * GWH, 9 * GWH)
        # Maple runs short every Day, which is cheap until the price jumps.
        gap_kwh = rng.randint(-14 * GWH, -10 * GWH) if user == MAPLE else rng.randint(-7 * GWH, 7 * GWH)
        script.send("flows.reported", user=user, gas_day=day, input_kwh=output_kwh + gap_kwh, output_kwh=output_kwh)
        bought_kwh -= gap_kwh
    script.send("balancing.reported", gas_day=day, cost_gbp=pounds(bought_kwh * sap))
    settled = Calendar(time(6), ()).business_day(day, 8)
    amounts = {name: rng.randint(-2500, 4000) for name in ("buy_gbp", "sell_gbp")}
    script.at(settled, "10:00").send("incentive.reported", gas_day=day, **amounts)


def _balancing(script: Script, rng: Random) -> None:
    saps = {}
    for day in days(date(2007, 10, 10), TODAY - DAY):
        sap = saps[day] = SPIKE.get(day) or _price(rng, 15_000, 17_500)
        prices = {"sap": sap, "smp_buy": sap + _price(rng, 287, 1500), "smp_sell": sap - _price(rng, 324, 1500)}
        script.at(max(FIRST, day + DAY), "07:00").send("prices.published", gas_day=day, **prices)
    script.at(FIRST, "08:00")
    for user in USERS:
        script.send("security.lodged", user=user, secured_limit_gbp=6_500_000 if user == MAPLE else 3_000_000)
    for day in days(FIRST, TODAY):
        _balancing_day(script, rng, day, saps.get(day, Decimal(0)))
    for paid_on, amount_gbp in (("2007-11-28", 1_000_000), ("2007-12-11", 4_000_000)):
        script.at(paid_on, "11:00").send("payment.received", user=MAPLE, amount_gbp=amount_gbp)
    corrected = {"input_kwh": 391 * GWH, "output_kwh": 390 * GWH}
    script.at("2007-12-03", "14:00").send("flows.reported", user=BIRCH, gas_day="2007-11-05", **corrected)


def _transfers(script: Script) -> None:
    """Maple borrows tolerance for the cold week. Ivy is terminated in mid-transfer, and Fir makes an election."""
    cold_week = {"transfer_id": "cold-week", "transferor": ALDER, "transferee": MAPLE, "last_day": "2007-11-25"}
    month_end = {"transfer_id": "month-end", "transferor": IVY, "transferee": FIR, "last_day": LAST}
    terms = {"direction": "deficit", "quantity_kwh": 2 * GWH, "first_day": "2007-11-19"}
    for details in (cold_week, month_end):
        _transfer(script, "transfer", date(2007, 11, 16), "10:00", **details, **terms)
    script.at(IVY_GONE - DAY, "10:00").send("user.terminated", user=IVY, discontinuance_day=IVY_GONE)
    script.at(IVY_GONE - DAY, "16:00").send("transfer.elected", quantity_kwh=2 * GWH, first_day=IVY_GONE, **month_end)


def _interconnection(script: Script) -> None:
    """Today's rules, with an invented operator on the other side. A clock sells December."""
    days_offered = {"first_day": "2007-12-01", "last_day": "2007-12-31"}
    script.at("2007-11-05", "16:00")
    adjacent = [{"operator": "Northgas", "currency": "EUR"}]
    script.send("ip.registered", direction="entry", technical=100 * GWH, adjacent=adjacent, **AT_POINT)
    script.send("exchange_rate.published", rate_date="2007-11-05", gbp_per_eur="0.8")
    for operator, step in ((None, "0.004"), ("Northgas", "0.005")):
        tariff = {"operator": operator, "reserve_price": "0.1", "large_step": step, "small_steps": 4}
        script.send("ip.tariff_published", point=POINT, from_day=LAST, **tariff)
    script.send("ip.adjacent_offered", operator="Northgas", quantity=120 * GWH, **days_offered, **AT_POINT)
    script.send("ip_holding.registered", user=CEDAR, holding_id="legacy", quantity=40 * GWH, **days_offered, **AT_POINT)
    month = {"product": "ip_monthly", "first_day": "2007-12-01", **AT_POINT}
    script.send("ip_surrender.offered", user=CEDAR, offer_id="spare", quantity=40 * GWH, **month)
    script.at("2007-11-16")
    for user, steps in (
        (ALDER, {"0.01": 70, "0.0125": 60, "0.05": 45}),
        (BIRCH, {"0": 60, "0.01": 50, "0.0125": 45, "0.03": 30}),
        (ELM, {"0.005": 20}),
    ):
        plan = [{"up_to_premium": premium, "quantity": gwh * GWH} for premium, gwh in steps.items()]
        script.send("ip_plan.submitted", user=user, bundled_with="Northgas", steps=plan, **month)


def _a_day_at_the_point(script: Script) -> None:
    """Alder buys for 30 November, and passes some on. The other side cuts its nomination, and it still overruns."""
    one_day = {"first_day": LAST, "last_day": LAST, **AT_POINT}
    script.at(LAST - DAY).send("ip.adjacent_offered", operator="Northgas", quantity=35 * GWH, **one_day)
    script.at(LAST - DAY, "15:45")
    auction = {"product": "ip_day_ahead", "first_day": LAST, "bundled_with": "Northgas", **AT_POINT}
    for user, gwh, premium in ((ALDER, 20, "0.04"), (ELM, 15, "0.02"), (MAPLE, 10, "0.01")):
        script.send("ip_bid.submitted", user=user, bid_id="last-day", quantity=gwh * GWH, premium=premium, **auction)
    loan = {"transfer_id": "a-share", "transferor": ALDER, "transferee": MAPLE, "quantity": 5 * GWH, **one_day}
    _transfer(script, "ip_transfer", LAST - DAY, "17:10", **loan)
    flow = {"user": ALDER, "point": POINT, "counterparty": "Polder Gas"}
    script.send("ip_nomination.submitted", gas_day=LAST, quantity_kwh=22 * GWH, **flow)
    script.send("ip_adjacent.nominated", gas_day=LAST, quantity_kwh=18 * GWH, **flow)
    script.at(TODAY).send("ip_nomination.submitted", gas_day=TODAY + DAY, quantity_kwh=50 * GWH, **flow)


def _today(script: Script) -> None:
    """November's balancing is billed, and again after a price is corrected. The rest is left for the operator."""
    for asep, day in product(HOLDINGS, (TODAY, TODAY + DAY)):
        if (asep, day) != ("Barrow", TODAY + DAY):
            capability_kwh = sum(HOLDINGS[asep].values()) * GWH
            script.at(TODAY).send("capability.declared", gas_day=day, aseps=[asep], capability_kwh=capability_kwh)
    script.at(TODAY, "10:30").send("billing.requested", ledger="balancing", month=MONTH)
    script.at(TODAY, "11:00").send("prices.published", gas_day="2007-11-22", sap="7.4", smp_buy="7.9")
    script.at(TODAY, "11:30").send("billing.requested", ledger="balancing", month=MONTH)


def demo_market() -> list[Event]:
    """The demo's messages. None asks for a run, a settlement or an assessment, as the timetable does that."""
    script = Script("demo")
    rng = Random(2007)
    _register(script)
    for drawn in (_monthly_tolerance, _trade, _constrained_day, _balancing):
        drawn(script, rng)
    for part in (_transfers, _interconnection, _a_day_at_the_point, _today):
        part(script)
    return [event for event in script.events() if event.time and event.time <= script.now]
