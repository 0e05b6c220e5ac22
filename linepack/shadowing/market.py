"""Playing a shipper's Days through the real rule services, on the real timetable."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any

import msgspec

from linepack import memory, services
from linepack.results import of_types
from linepack.script import Script
from linepack.shadowing.inputs import Inputs
from linepack_contracts.market import AssessmentRequested
from linepack_contracts.payments import InvoiceIssued
from linepack_domain.calendar import DAY, last_of, months
from linepack_machine.records import Entry
from linepack_runtime.memory import MemoryMarket

# More Days than a settlement follows its own by, or an assessment's prices reach back.
MARGIN_DAYS = 31
_KEPT = ("imbalance.settled", "credit.assessed", "cash_call.issued", "instruction.rejected")
# The data of those results, by type.
Played = dict[str, list[dict[str, Any]]]


def _script(inputs: Inputs, first: date, last: date, paid_after_days: int) -> Script:
    """A Day's figures arrive on the morning after it. No tolerance is held, and no NDM deviation counts."""
    start, end = first - MARGIN_DAYS * DAY, last + MARGIN_DAYS * DAY
    script = Script("shadow").at(start, "00:00")
    for user in inputs.users:
        script.send("user.registered", user=user)
    for user, amount_gbp in inputs.security.items():
        script.send("security.lodged", user=user, secured_limit_gbp=amount_gbp)
    for day, prices in inputs.prices.items():
        if start <= day <= end and "sap" in prices:
            script.at(day + DAY, "07:00").send("prices.published", gas_day=day, **prices)
    for (_, day), flows in inputs.flows.items():
        counted = flows.model_copy(update={"ndm_deviation_kwh": None}) if flows.ndm_deviation_kwh else flows
        script.at(day + DAY, "07:00").add(counted)
    for month in months(first, last):
        if (paid := last_of(month) + paid_after_days * DAY) <= end:
            for user in inputs.security:
                script.at(paid, "07:00").send("invoice.issued", user=user, invoice_id=month, month=month, amount_gbp=0)
    return script.at(end + DAY, "07:00")


def _as_paid(entry: Entry, settled_gbp: Mapping[tuple[str, str], Decimal]) -> Entry:
    """An invoice whose other items cancel its charges takes a month out of the indebtedness, as a paid one does."""
    if not isinstance(invoice := entry.data, InvoiceIssued):
        return entry
    return entry._replace(data=invoice.model_copy(update={"other_gbp": -settled_gbp[invoice.user, invoice.month]}))


def play(inputs: Inputs, paid_after_days: int) -> Played:
    first, last = min(day for _, day in inputs.flows), max(day for _, day in inputs.flows)
    script = _script(inputs, first, last, paid_after_days)
    # No other service has a say in cash-out or credit here, as the shipper holds no capacity.
    names = ("tolerance", "credit") if inputs.security else ("tolerance",)
    needed = [services.RULE_SERVICES[name] for name in names]
    jobs = [job for service in needed for job in service.all_jobs]
    entries = memory.sequence(script.events(), timetable=True, until=script.now, jobs=jobs)
    settled_gbp: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    wanted = (
        _as_paid(entry, settled_gbp)
        for entry in entries
        if not isinstance(entry.data, AssessmentRequested) or entry.data.gas_day >= first
    )
    market = MemoryMarket(needed)
    kept: Played = defaultdict(list)
    for value in of_types(memory.results_of(wanted, market), *_KEPT):
        result = msgspec.json.decode(value)
        kept[result["type"]].append(data := result["data"])
        if result["type"] == "imbalance.settled":
            settled_gbp[data["user"], data["gas_day"][:7]] += Decimal(data["amount_gbp"])
    if market.failures:
        raise RuntimeError(market.failures[0])
    return kept
