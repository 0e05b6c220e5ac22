"""Who got what in the demo, and why."""

import json
from datetime import datetime
from typing import Any

from linepack_cli.demo.market import ALDER, FIR, LARCH, LAST, MAPLE
from linepack_cli.terminal.output import print_table, say
from linepack_domain.calendar import UK
from linepack_domain.narration import headline

# Each story is told by some types of result, of those that have these values. With `why`, their steps follow.
_STORIES: dict[str, dict[str, dict[str, Any]]] = {
    "Trade for November: Easington is sold out": {"bid.allocated": {"product": "capacity_trade"}},
    "15 November: St Fergus sells out": {"bid.allocated": {"product": "daily_capacity", "asep": "St Fergus"}},
    "It loses a compressor. A constraint of 22 GWh is mistyped as 220, cancelled, and declared again": {
        "capacity.curtailed": {},
        "bid.allocated": {"product": "daily_surrender"},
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


def show(values: list[bytes], how: str) -> None:
    results = list(map(json.loads, values))
    for title, wanted in _STORIES.items():
        rows = []
        for result in (one for one in results if one["type"] in wanted):
            data, fields = result["data"], wanted[result["type"]]
            if fields.items() <= (data | {"why": True}).items():
                when = datetime.fromisoformat(result["time"]).astimezone(UK)
                rows.append((f"{when:%d %b %H:%M}", headline(result["type"], data)))
                rows += [("", f"[{step['paragraph']}] {step['text']}") for step in data["basis"] if "why" in fields]
        print_table(title, ("When", "What"), rows)
    say(f"Those are some of the {len(results):,} results, {how}.")
