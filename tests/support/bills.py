"""The invariant that money is billed once, and markets that have bills."""

from collections import Counter, defaultdict
from decimal import Decimal

from linepack.script import Script
from linepack_contracts.results import billing_month
from tests.support.market import Results


def assert_billed_once(results):
    """For a market that has closed every month up to its latest close, and has no charge on an invoice."""
    results = Results(results)
    last_month = max(one["month"] for one in results.of("month.closed"))
    charges = {
        one["id"]: one["data"]
        for one in results
        if one["type"] == "charge.raised"
        and billing_month(*map(one["data"].get, ("gas_day", "month", "gas_year"))) <= last_month
    }
    items = defaultdict(list)
    for part in results.of("bill.itemised"):
        items[part["bill_id"]] += part["charges"]
    assert Counter(name for names in items.values() for name in names) == Counter(charges.keys())
    for bill in results.of("bill.issued"):
        on_it = [charges[name] for name in items[bill["bill_id"]]]
        assert {one["user"] for one in on_it} == {bill["user"]}
        for parts in (on_it, bill["totals"]):
            assert sum(Decimal(one["amount_gbp"]) for one in parts) == Decimal(bill["amount_gbp"])
    for prefix in ("BAL", "CAP"):
        numbers = [one["bill_id"] for one in results.of("bill.issued") if one["bill_id"].startswith(prefix)]
        assert numbers == [f"{prefix}-{number:06}" for number in range(1, len(numbers) + 1)]
    assert sum(one["bill_count"] for one in results.of("month.closed")) == len(items) > 0


def close_two_months(market, users=("alder", "birch")):
    """Each User is short by 1 GWh on the last Day of January and of February. January's price is then corrected.

    So the first has BAL-000001 for £10,000, and BAL-000003 for £20,000 and an adjustment of -£2,500.
    """

    def settle(day, price):
        market.send("prices.published", gas_day=day, sap=price, smp_buy=price, smp_sell=price)
        market.send("settlement.requested", gas_day=day)

    for closed_on, day, price in (("2001-02-05", "2001-01-31", "1"), ("2001-03-05", "2001-02-28", "2")):
        market.at(closed_on)
        for user in users:
            market.send("flows.reported", user=user, gas_day=day, input_kwh=0, output_kwh=1_000_000)
        settle(day, price)
        if price == "2":
            settle("2001-01-31", "0.75")
        market.send("billing.requested", ledger="balancing", month=day[:7], waiver="Only one Day has <flows>.")
    return market


def billed_day(price):
    """For a running market: alder is short by 100 kWh on a Day long ago, whose month is closed at this price."""
    script, day = Script(f"billed at {price}"), "2019-12-31"
    script.send("flows.reported", user="alder", gas_day=day, input_kwh=0, output_kwh=100)
    script.send("prices.published", gas_day=day, sap=price, smp_buy=price, smp_sell=price)
    script.send("settlement.requested", gas_day=day)
    script.send("billing.requested", ledger="balancing", month=day[:7])
    return script.events()
