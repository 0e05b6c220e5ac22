"""The invariant that money is billed once."""

from collections import Counter, defaultdict
from decimal import Decimal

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
