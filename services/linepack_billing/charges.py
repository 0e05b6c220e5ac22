"""Keeping the other services' charges until they are billed, and knowing which of them are on an invoice."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

import msgspec

from linepack_billing import tables
from linepack_billing.tables import CLOSED, HAS_POINTS, INVOICED, MONTHS_TO_BILL, UNBILLED
from linepack_contracts.base import Inbound
from linepack_contracts.bills import ledger_of
from linepack_contracts.results import billing_month
from linepack_domain.money import NO_GBP
from linepack_machine.context import Context
from linepack_machine.records import SOURCE_PREFIX, position_in
from linepack_machine.state import State
from linepack_market.exchanges import Invoiced


class _Charge(msgspec.Struct, gc=False):
    user: str
    kind: str
    amount_gbp: Decimal
    gas_day: date | None = None
    month: str | None = None
    gas_year: int | None = None


class _Raised(msgspec.Struct, gc=False):
    id: str
    source: str
    sequence: str
    data: _Charge


_READ = msgspec.json.Decoder(_Raised).decode


def take(state: State, results: list[bytes]) -> None:
    """A charge counts once. One from before its ledger's latest close has been seen, as that close had them all."""
    together: dict[tuple[str, str, int, str], dict[str, _Charge]] = defaultdict(dict)
    for result in results:
        try:
            raised = _READ(result)
            charge = raised.data
            month = billing_month(charge.gas_day, charge.month, charge.gas_year)
            if raised.source.startswith(SOURCE_PREFIX):
                together[month, charge.user, position_in(raised.sequence), charge.kind][raised.id] = charge
        except (ValueError, TypeError, RecursionError):
            continue  # it is not Linepack's
    for (month, user, position, kind), charges in together.items():
        ledger = ledger_of(kind)
        if (closed := state.rows(CLOSED).get(ledger)) and position < closed.last_position:
            continue
        day = next(iter(charges.values())).gas_day if ledger == "balancing" else None
        row = state.rows(UNBILLED, ledger, month, user).get(position, kind)
        known = set(row.ids.split()) if row else set()
        new = (charge.amount_gbp for charge_id, charge in charges.items() if charge_id not in known)
        amount_gbp = sum(new, row.amount_gbp if row else NO_GBP)
        ids = " ".join(sorted(known.union(charges)))
        state.put(UNBILLED, tables.Unbilled(ledger, month, user, position, kind, day, amount_gbp, ids))
        if not state.rows(MONTHS_TO_BILL, ledger).get(month, user):
            state.put(MONTHS_TO_BILL, tables.MonthToBill(ledger, month, user))


def follow_invoices(ctx: Context, message: Inbound) -> None:
    """An invoice that is cancelled leaves its charges to be billed."""
    for invoiced in ctx.heard(Invoiced):
        ctx.put(INVOICED, invoiced)
        ctx.put(MONTHS_TO_BILL, tables.MonthToBill("balancing", invoiced.month, invoiced.user))


def note_point(ctx: Context, message: Inbound) -> None:
    if not ctx.rows(HAS_POINTS):
        ctx.put(HAS_POINTS, tables.HasPoints(ctx.position))


def services_without_charges(state: State) -> list[str]:
    """A market with no interconnection point need not run that service."""
    return [] if state.rows(HAS_POINTS) else ["interconnection"]
