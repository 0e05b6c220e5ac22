"""Who got what in the demo, and at what price."""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal
from typing import Any

from linepack_cli.terminal.output import print_table
from linepack_domain.basis import show_gbp
from linepack_domain.calendar import UK
from linepack_domain.narration import WHY, headline, place_of, plain_number, words
from linepack_machine.records import position_in

Data = dict[str, Any]
_GROUPS = {
    "Capacity": ("daily_capacity", "interruptible_capacity", "capacity_trade", "entry_overrun"),
    "Buy-back": ("daily_surrender", "trade_surrender", "constraint_compensation"),
    "Tolerance": ("monthly_tolerance", "daily_tolerance", "elected_tolerance", "tolerance_shortfall"),
    "Imbalance": ("imbalance",),
    "Neutrality": ("balancing_neutrality",),
    "Incentive": ("daily_incentive",),
}


def _gwh(kwh: int) -> str:
    return f"{Decimal(kwh).scaleb(-6):,.1f}"


def _pounds(gbp: Decimal | str) -> str:
    return show_gbp(round(Decimal(gbp), 0))


class Report:
    def __init__(self, results: list[Data]) -> None:
        self._by_type: dict[str, list[Data]] = defaultdict(list)
        for result in results:
            when = f"{datetime.fromisoformat(result['time']).astimezone(UK):%d %b %H:%M}"
            self._by_type[result["type"]].append({**result["data"], "when": when, "sequence": result["sequence"]})

    def _of(self, result_type: str, **wanted: object) -> list[Data]:
        return [data for data in self._by_type[result_type] if wanted.items() <= data.items()]

    def _bids(self, title: str, *products: str) -> None:
        """Prints each bid's success, or else the first reason that it was given."""
        outcomes: dict[tuple[str, ...], Data] = {}
        for data in (*reversed(self._of("bid.unsuccessful")), *self._of("bid.allocated")):
            if data["product"] in products:
                outcomes[data["product"], data["user"], data["bid_id"]] = data
        rows = [
            (
                data["when"],
                data["user"],
                {"interruptible_capacity": "interruptible", "daily_surrender": "offer"}.get(data["product"], "bid"),
                place_of(data),
                data["price"],
                _gwh(data["requested_kwh"]),
                WHY[data["why"]] if "why" in data else _gwh(data["quantity_kwh"]),
            )
            for data in sorted(
                outcomes.values(),
                key=lambda d: (position_in(d["sequence"]), d["product"], d["asep"], -Decimal(d["price"])),
            )
        ]
        print_table(title, ("Run", "User", "As", "ASEP", ">p/kWh", ">GWh", ">Got"), rows)

    def _trade(self) -> None:
        self._bids("Trade for November: Easington is sold out", "capacity_trade")
        flows = [
            (run["round"], one["donor_asep"], one["source"], _gwh(one["donor_kwh"]), one["rate"], one["recipient_asep"])
            for run in self._of("trade.cleared")
            for one in run["flows"]
        ]
        print_table("Where that capacity came from", ("Round", "From", "Which was", ">GWh", ">Rate", "To"), flows)

    def _constrained_day(self) -> None:
        title = "15 November: St Fergus sells out, then loses a compressor"
        self._bids(title, "daily_capacity", "interruptible_capacity", "daily_surrender")
        rows = [
            (data["when"], f"interruptible capacity cut to {data['factor']}", "")
            for data in self._of("capacity.curtailed")
        ]
        for data in self._of("charge.raised", kind="constraint_compensation"):
            what = f"{_gwh(data['quantity_kwh'])} GWh at {data['price']} p" if "price" in data else "charged back"
            rows.append((data["when"], f"{data['user']}: {what}", _pounds(data["amount_gbp"])))
        title = "Curtailment and compensation: 22 GWh is mistyped as 220, cancelled, and declared again"
        print_table(title, ("When", "What", ">Amount"), rows)

    def _overrun(self) -> None:
        moved = self._of("transfer.updated", stage="confirmed", asep="St Fergus")[:1]
        rows = [(data["when"], headline("transfer.updated", data)) for data in moved]
        for data in self._of("charge.raised", kind="entry_overrun"):
            rows += [(data["when"], headline("charge.raised", data)), ("", data["basis"][0]["text"])]
        print_table("A User borrows capacity, and delivers more than it has", ("When", "What"), rows)

    def _tolerance(self) -> None:
        rows = []
        for run in self._of("allocation.completed", product="monthly_tolerance"):
            gwh = (_gwh(run["available_kwh"]), _gwh(run["allocated_kwh"]))
            rows.append((run["round"], run["direction"], *gwh, run["average_price"], run["successful_bidders"]))
        columns = ("Round", "Direction", ">GWh offered", ">GWh sold", ">Average p/kWh", ">Winners")
        print_table("Monthly imbalance tolerance", columns, rows)

    def _termination(self) -> None:
        rows = [(data["when"], headline("transfer.lapsed", data)) for data in self._of("transfer.lapsed")]
        elections = self._of("charge.raised", kind="elected_tolerance")
        rows += [(data["when"], headline("charge.raised", data)) for data in elections]
        print_table("A User is terminated, and its transferee elects to keep the tolerance", ("When", "What"), rows)

    def _cash_calls(self) -> None:
        assessed = {(data["user"], data["gas_day"]): data for data in self._of("credit.assessed")}
        rows = []
        for call in self._of("cash_call.issued"):
            credit = assessed[call["user"], call["gas_day"]]
            amounts = (credit["indebtedness_gbp"], credit["cash_call_limit_gbp"], call["amount_gbp"])
            rows.append((call["gas_day"], call["user"], *map(_pounds, amounts)))
        columns = ("Day", "User", ">Indebtedness", ">Limit", ">Called")
        print_table("Cash calls, after the price spike of 19 to 25 November", columns, rows)

    def _interconnection(self) -> None:
        rows = [
            (one["when"], one["round"], plain_number(one["premium"]), _gwh(one["demand"]), words(one["outcome"]))
            for one in self._of("ip_round.closed")
        ]
        title = "Today's rules at an invented interconnection point: a clock sells 100 GWh a Day for December"
        print_table(title, ("Closed", ">Round", ">Premium, cents", ">GWh wanted", "Then"), rows)
        types = ("ip_bid.allocated", "ip_bid.unsuccessful", "ip_surrender.accepted")
        lines = sorted((one["sequence"], one["when"], headline(name, one)) for name in types for one in self._of(name))
        print_table("Who got what, there and a Day ahead", ("When", "What"), [(when, what) for _, when, what in lines])

    def _statement(self) -> None:
        totals: dict[str, dict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
        for data in self._of("charge.raised"):
            totals[data["user"]][data["kind"]] += Decimal(data["amount_gbp"])
        rows = [
            (user, *(_pounds(sum((by_kind[kind] for kind in kinds), Decimal())) for kinds in _GROUPS.values()))
            for user, by_kind in sorted(totals.items())
        ]
        columns = ("User", *(f">{group}" for group in _GROUPS))
        print_table("November's charges (positive is payable by the User)", columns, rows)

    def show(self) -> None:
        self._trade()
        self._constrained_day()
        self._overrun()
        self._tolerance()
        self._termination()
        self._cash_calls()
        self._interconnection()
        self._statement()
