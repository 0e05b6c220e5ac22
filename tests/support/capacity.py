"""Steps that the tests of capacity's corrections, transfers and overruns share."""

from tests.support.market import GWH

DAY, EVE, AFTER = "2001-01-15", "2001-01-14", "2001-01-16"


def hold(market, user, gwh, asep="Bacton", month="2001-01"):
    return market.send("holding.registered", user=user, asep=asep, month=month, quantity_kwh=gwh * GWH)


def rate(market, price, asep="Bacton"):
    return market.send("monthly_rate.published", asep=asep, month="2001-01", price=price)


def declare(market, gwh, aseps=("Bacton",), estimate=None, **more):
    amounts = {"capability_kwh": gwh * GWH, "estimated_delivery_kwh": estimate and estimate * GWH}
    return market.send("capability.declared", gas_day=DAY, aseps=list(aseps), **amounts, **more)


def bid(market, bid_id, gwh, price, user="alder", product="daily_capacity", asep="Bacton"):
    return market.bid(product, user, bid_id, int(gwh * GWH), price, asep=asep, gas_day=DAY).verdict


def offer(market, bid_id, gwh, price, user="alder", asep="Bacton"):
    return bid(market, bid_id, gwh, price, user, "daily_surrender", asep)


def period(market, date=EVE, clock="13:00"):
    return market.at(date, clock).run("daily_capacity", gas_day=DAY)


def constrain(market, asep="Bacton", **gwh):
    users = [{"user": user, "quantity_kwh": amount * GWH} for user, amount in gwh.items()]
    return market.send("constraint.declared", gas_day=DAY, asep=asep, users=users)


def deliver(market, user, gwh, asep="Bacton"):
    return market.send("delivery.reported", user=user, asep=asep, gas_day=DAY, quantity_kwh=int(gwh * GWH))


def overruns(market):
    return market.send("overrun.requested", gas_day=DAY)
