"""The invented markets that are measured."""

from datetime import date
from decimal import Decimal
from random import Random

from linepack.script import Script
from linepack_domain.calendar import DAY, month_of

NATIONAL_USERS = 200
ASEPS = [f"ASEP {n:02}" for n in range(25)]
BIDS_EACH = 20
GWH = 1_000_000


def users(scale: float) -> list[str]:
    return [f"User {n:03}" for n in range(max(2, round(NATIONAL_USERS * scale)))]


def price(rng: Random) -> Decimal:
    return Decimal(rng.randint(100, 5000)).scaleb(-4)


def register(script: Script, names: list[str]) -> None:
    for user in names:
        script.send("user.registered", user=user)
    for asep in ASEPS:
        script.send("asep.registered", asep=asep, reserve_price="0.0100")


def daily_bids(script: Script, names: list[str], day: date, each: int = BIDS_EACH) -> None:
    rng = Random(day.toordinal())
    for number in range(each):
        for user in names:
            for asep in ASEPS:
                kwh = rng.randint(GWH // 5, 2 * GWH)
                script.bid("daily_capacity", user, f"{asep}/{number}", kwh, price(rng), asep=asep, gas_day=day)


def pools(script: Script, names: list[str], day: date, each: int = BIDS_EACH) -> None:
    """Each User holds 1 GWh at each ASEP and offers it. Spare capacity fills about half of the bids."""
    rng = Random(0)
    for asep in ASEPS:
        capability_kwh = len(names) * (GWH + each * 55 * GWH // 100)
        script.send("capability.declared", gas_day=day, aseps=[asep], capability_kwh=capability_kwh)
        for user in names:
            script.send("holding.registered", user=user, asep=asep, month=month_of(day), quantity_kwh=GWH)
    for asep in ASEPS:
        for user in names:
            script.bid("daily_surrender", user, asep, GWH, price(rng), asep=asep, gas_day=day)


def settled_day(script: Script, names: list[str], day: date) -> None:
    rng = Random(day.toordinal())
    sap = 1 + price(rng)
    script.at(day + DAY, "07:00").send("prices.published", gas_day=day, sap=sap, smp_buy=sap + 1, smp_sell=sap - 1)
    for user in names:
        flows = {name: rng.randint(90 * GWH, 100 * GWH) for name in ("input_kwh", "output_kwh")}
        script.send("flows.reported", user=user, gas_day=day, **flows)
    script.send("settlement.requested", gas_day=day)


def trade_round(script: Script, names: list[str]) -> None:
    """25 ASEPs in 7 zones, each of which can give to every other at two rates. Every User bids 3 times everywhere."""
    rng = Random(1)
    month = "2007-11"
    size = len(names) * GWH
    zones = {f"Zone {n}": ASEPS[n::7] for n in range(7)}
    recipients = ASEPS[:5] + ASEPS[7:10]
    register(script.at("2007-09-07"), names)
    for user in names:
        for asep in ASEPS:
            script.send("holding.registered", user=user, asep=asep, month=month, quantity_kwh=GWH)
    script.send(
        "trade.announced",
        month=month,
        effective_date="2007-09-07",
        zones=[
            {"zone": zone, "maximum_kwh": size * (len(aseps) + (4 if n < 5 else 40)), "merit_order": aseps}
            for n, (zone, aseps) in enumerate(zones.items())
        ],
        aseps=[
            {"asep": asep, "zone": zone, "baseline_kwh": size, "unsold_kwh": 0 if asep in recipients else 4 * size}
            | ({"nodal_maximum_kwh": 4 * size} if asep in recipients else {})
            for zone, aseps in zones.items()
            for asep in aseps
        ],
        exchange_rates=[
            {"recipient_zone": recipient, "donor_zone": donor, **step}
            for recipient in zones
            for donor in zones
            for step in ({"rate": "1.5", "up_to_kwh": 2 * size}, {"rate": "2.25"})
            if donor != recipient
        ],
    )
    for user in names:
        for asep in ASEPS[10:]:
            script.send("trade.surrender_notified", user=user, asep=asep, month=month, quantity_kwh=GWH // 2)
    script.at("2007-10-08").send("trade.invited", month=month, invitation_dates=["2007-10-10", "2007-10-17"])
    script.at("2007-10-10")
    for user in names:
        for asep in ASEPS:
            for number in range(3):
                kwh = rng.randint(GWH // 5, 2 * GWH)
                script.bid("capacity_trade", user, f"{asep}/{number}", kwh, price(rng), asep=asep, month=month)
    script.at("2007-10-10", "17:00").send("allocation.requested", product="capacity_trade", month=month)
