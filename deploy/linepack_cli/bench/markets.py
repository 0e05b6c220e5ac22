"""The invented markets that are measured."""

from datetime import date
from decimal import Decimal
from random import Random

from linepack.script import Script
from linepack_domain.calendar import DAY, month_of
from linepack_machine.records import Record

NATIONAL_USERS = 200
ASEPS = [f"ASEP {n:02}" for n in range(25)]
BIDS_EACH = 20
GWH = 1_000_000


def users(scale: float) -> list[str]:
    return [f"User {n:03}" for n in range(max(2, round(NATIONAL_USERS * scale)))]


def price(rng: Random) -> Decimal:
    return Decimal(rng.randint(100, 5000)).scaleb(-4)


def records_of(script: Script) -> list[Record]:
    return [Record(event.data.topic, None, event.encode()) for event in script.events()]


def register(script: Script, names: list[str]) -> Script:
    for user in names:
        script.send("user.registered", user=user)
    for asep in ASEPS:
        script.send("asep.registered", asep=asep, reserve_price="0.0100")
    return script


def daily_bids(script: Script, names: list[str], day: date, each: int = BIDS_EACH) -> Script:
    rng = Random(day.toordinal())
    for number in range(each):
        for user in names:
            for asep in ASEPS:
                kwh = rng.randint(GWH // 5, 2 * GWH)
                script.bid("daily_capacity", user, f"{asep}/{number}", kwh, price(rng), asep=asep, gas_day=day)
    return script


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


def auctioned_day(script: Script, names: list[str], day: date, each: int, capability_kwh: int) -> Script:
    script.at(day - DAY)
    for asep in ASEPS:
        script.send("capability.declared", gas_day=day, aseps=[asep], capability_kwh=capability_kwh)
    daily_bids(script, names, day, each)
    script.at(day - DAY, "13:00").send("allocation.requested", product="daily_capacity", gas_day=day)
    return script


def settled_day(script: Script, names: list[str], day: date) -> None:
    rng = Random(day.toordinal())
    sap = 1 + price(rng)
    script.at(day + DAY, "07:00").send("prices.published", gas_day=day, sap=sap, smp_buy=sap + 1, smp_sell=sap - 1)
    for user in names:
        flows = {name: rng.randint(90 * GWH, 100 * GWH) for name in ("input_kwh", "output_kwh")}
        script.send("flows.reported", user=user, gas_day=day, **flows)
    script.send("settlement.requested", gas_day=day)
