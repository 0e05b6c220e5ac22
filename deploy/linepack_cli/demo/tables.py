"""Who got what in the demo, and why."""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal
from typing import Any

from linepack_cli.demo.market import ALDER, FIR, LARCH, LAST, MAPLE
from linepack_cli.terminal.output import print_table
from linepack_domain.basis import show_gbp
from linepack_domain.calendar import UK
from linepack_domain.narration import WHY, headline
from linepack_views.units import short_kwh

Data = dict[str, Any]
_BOOKS = {
    "Trade for November: Easington is sold out": {"capacity_trade": "bid"},
    "15 November: St Fergus sells out, then loses a compressor": {
        "daily_capacity": "bid",
        "interruptible_capacity": "interruptible",
        "daily_surrender": "offer",
    },
}
# Each story is told by some types of result, of those that have these values. With `why`, their steps follow.
_STORIES: dict[str, dict[str, Data]] = {
    "Curtailment and compensation: 22 GWh is mistyped as 220, cancelled, and declared again": {
        "capacity.curtailed": {},
        "charge.raised": {"kind": "constraint_compensation"},
    },
    "A User borrows capacity, and delivers more than it has": {
        "transfer.updated": {"user": LARCH, "stage": "confirmed"},
        "charge.raised": {"kind": "entry_overrun", "why": True},
    },
    "Monthly imbalance tolerance": {"allocation.completed": {"product": "monthly_tolerance"}},
    "A User is terminated, and its transferee elects to keep the tolerance": {
        "transfer.lapsed": {},
        "charge.raised": {"user": FIR, "kind": "elected_tolerance"},
    },
    "Cash calls, after the price spike of 19 to 25 November": {"cash_call.issued": {}},
    "Today's rules at an interconnection point: a clock sells 100 GWh a Day for December": {
        "ip_round.closed": {},
        "ip_bid.allocated": {"product": "ip_monthly"},
        "ip_bid.unsuccessful": {"product": "ip_monthly"},
        "ip_surrender.accepted": {},
    },
    "A User buys a Day there, transfers some, nominates, is cut by the lesser rule, and overruns": {
        "ip_bid.allocated": {"user": ALDER, "first_day": str(LAST), "why": True},
        "ip_transfer.updated": {"user": ALDER, "stage": "confirmed", "why": True},
        "ip_nomination.confirmed": {"gas_day": str(LAST), "why": True},
        "charge.raised": {"kind": "ip_overrun", "why": True},
    },
    "November's balancing is closed, a price is corrected, and the next bills have the adjustments": {
        "bill.issued": {"user": MAPLE, "why": True},
        "month.closed": {"why": True},
    },
}


def _when(result: Data) -> str:
    return f"{datetime.fromisoformat(result['time']).astimezone(UK):%d %b %H:%M}"


def _print_book(title: str, products: dict[str, str], results: list[Data]) -> None:
    """Each bid's success, or else the first reason that it was given. By run, and then best price first."""
    told = [one for one in results if one["type"].startswith("bid.") and one["data"]["product"] in products]
    rows = {}
    for result in (*reversed(told), *(one for one in told if one["type"] == "bid.allocated")):
        bid = result["data"]
        got = WHY[bid["why"]] if "why" in bid else short_kwh(bid["quantity_kwh"])
        order = result["time"], bid["product"], bid["asep"], -Decimal(bid["price"])
        row = _when(result), bid["user"], products[bid["product"]], bid["asep"], bid["price"]
        rows[bid["product"], bid["user"], bid["bid_id"]] = order, (*row, short_kwh(bid["requested_kwh"]), got)
    print_table(
        title, ("Run", "User", "As", "ASEP", ">p/kWh", ">For", ">Got"), [row for _, row in sorted(rows.values())]
    )


def _print_story(title: str, wanted: dict[str, Data], results: list[Data]) -> None:
    rows = []
    for result in (one for one in results if one["type"] in wanted):
        data, values = result["data"], wanted[result["type"]]
        if values.items() <= (data | {"why": True}).items():
            rows.append((_when(result), headline(result["type"], data)))
            rows += [("", f"[{step['paragraph']}] {step['text']}") for step in data["basis"] if "why" in values]
    print_table(title, ("When", "What"), rows)


def _print_bills(results: list[Data]) -> None:
    bills = defaultdict[str, list[str]](list)
    for bill in (one["data"] for one in results if one["type"] == "bill.issued"):
        bills[bill["user"]] += [bill["bill_id"], show_gbp(bill["amount_gbp"])]
    columns = ("User", "Bill", ">Amount", "Next bill", ">Adjustment")
    print_table(
        "Every User's bills (positive is payable by the User)", columns, ([user, *row] for user, row in bills.items())
    )


def show(results: list[Data]) -> None:
    for title, products in _BOOKS.items():
        _print_book(title, products, results)
    for title, wanted in _STORIES.items():
        _print_story(title, wanted, results)
    _print_bills(results)
