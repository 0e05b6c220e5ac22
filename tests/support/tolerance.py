"""Steps that the tests of tolerance, the incentive and credit share."""

from tests.support.market import GWH

MONTH, DAY = "2001-01", "2001-01-15"
DATES = ["2000-09-04", "2000-09-06"]
LOT = 100_000


def invite(market, month=MONTH, dates=DATES, **changes):
    """By default, 2 GWh on each date."""
    terms = {"normal_demand_kwh": 200 * GWH, "vldmc_forecast_kwh": 0, "dm_forecast_kwh": 0}
    terms |= {"system_factor": "0.04", "available_factor": "0.5"}
    return market.send("tolerance.invited", month=month, invitation_dates=dates, **terms | changes)


def monthly_bid(market, bid_id, lots, price, user="alder", direction="deficit", month=MONTH):
    return market.bid(
        "monthly_tolerance", user, bid_id, int(lots * LOT), price, month=month, direction=direction
    ).verdict


def monthly_run(market, number=1, month=MONTH):
    return market.at(DATES[number - 1], "17:00").run("monthly_tolerance", month=month)


def prices(market, day=DAY, sap="1", smp_buy="1.2", smp_sell="0.9"):
    return market.send("prices.published", gas_day=day, sap=sap, smp_buy=smp_buy, smp_sell=smp_sell)


def flows(market, user, input_kwh, output_kwh, day=DAY, **more):
    return market.send("flows.reported", user=user, gas_day=day, input_kwh=input_kwh, output_kwh=output_kwh, **more)


def settle(market, day=DAY):
    return market.send("settlement.requested", gas_day=day)
