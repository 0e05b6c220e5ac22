"""Closing one ledger for one month. All of it is assumed."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from itertools import count, groupby
from operator import attrgetter

from linepack_billing.tables import CLOSED, INVOICED, MONTHS_TO_BILL, UNBILLED, Closed, MonthToBill, Unbilled
from linepack_contracts.bills import MAX_ITEMS, PREFIXES, BillIssued, BillItemised, BillTotal, MonthClosed
from linepack_contracts.market import BillingRequested
from linepack_domain.basis import Rejected, own, public, step
from linepack_domain.calendar import DAY, date_of, last_of, month_of
from linepack_domain.money import NO_GBP
from linepack_machine.context import Context, replaceable
from linepack_market.exchanges import BalancingMonth, BilledDay, Gaps
from linepack_market.windows import not_before

PARAGRAPH = "assumed: closing a month"
_ITEMS = step(PARAGRAPH, "Each of these charges is on this bill, and on no other.", own())


def _require_in_order(closed: Closed, month: str) -> None:
    next_month = month_of(last_of(closed.last_month) + DAY)
    if not closed.first_month <= month <= next_month:
        text = "Months close in order. This ledger can be closed for any from {first} to {next}."
        raise Rejected("bad_dates", PARAGRAPH, text, first=closed.first_month, next=next_month)


@replaceable
def invoiced_until(ctx: Context, month: str, user: str) -> int:
    """The position of a User's latest standing invoice for a month's balancing."""
    return ctx.rows(INVOICED, month).amount(user)


def _not_invoiced(ctx: Context, to_bill: MonthToBill) -> list[Unbilled]:
    """The charges that earlier entries raised, and that are on no standing invoice."""
    after = invoiced_until(ctx, to_bill.month, to_bill.user) if to_bill.ledger == "balancing" else 0
    return [row for row in ctx.rows(UNBILLED, *to_bill).all() if after < row.position < ctx.position]


def _left_unbilled(ctx: Context, request: BillingRequested) -> list[str]:
    """A ledger's first close leaves the charges of earlier months to the invoices."""
    earlier = [one for one in ctx.rows(MONTHS_TO_BILL, request.ledger).all() if one.month < request.month]
    return sorted({one.month for one in earlier if _not_invoiced(ctx, one)})


def _gaps(ctx: Context, ledger: str, left_unbilled: list[str]) -> tuple[int, list[str]]:
    """How many there are, and the first in words. Only invoices for balancing are known, so only they can lack."""
    named = [f"{month} has charges that are on no invoice" for month in left_unbilled if ledger == "balancing"]
    told = ctx.heard(Gaps)
    return len(named) + sum(one.total for one in told), named + [gap for one in told for gap in one.first]


def _take_charges(ctx: Context, month: str, closed: Closed) -> dict[str, list[Unbilled]]:
    """By User: this month's, and those of earlier months that were raised after the ledger's first close."""
    taken = defaultdict(list)
    for to_bill in ctx.rows(MONTHS_TO_BILL, closed.ledger).all():
        if to_bill.month > month:
            continue
        for row in _not_invoiced(ctx, to_bill):
            if row.month == month or row.position > closed.first_position:
                ctx.delete(UNBILLED, row)
                taken[row.user].append(row)
        left = ctx.rows(UNBILLED, *to_bill).values()
        may_be_closed_again = to_bill.month >= closed.first_month and _not_invoiced(ctx, to_bill)
        if not (may_be_closed_again or any(row.position > ctx.position for row in left)):
            ctx.delete(MONTHS_TO_BILL, to_bill)
    return taken


def due_date(ctx: Context, bill_date: date) -> date:
    """12 days on, or else the nearest Business Day, and the later on a tie."""
    day = bill_date + ctx.parameters.bill_due_days * DAY
    nearest_first = (day + sign * distance * DAY for distance in count() for sign in (1, -1))
    return next(filter(ctx.calendar.is_business_day, nearest_first))


def _totals(rows: list[Unbilled], open_month: str | None) -> Iterator[BillTotal]:
    """Any that is not for the month that is being closed for the first time is an adjustment."""
    month_and_kind = attrgetter("month", "kind")
    for (month, kind), group in groupby(sorted(rows, key=month_and_kind), month_and_kind):
        alike = list(group)
        yield BillTotal(
            kind=kind,
            month=month,
            amount_gbp=sum((row.amount_gbp for row in alike), NO_GBP),
            charge_count=sum(row.ids.count(" ") + 1 for row in alike),
            is_adjustment=month != open_month,
        )


def _issue(ctx: Context, request: BillingRequested, number: int, rows: list[Unbilled], *, is_again: bool) -> BillIssued:
    bill_id = f"{PREFIXES[request.ledger]}-{number:06}"
    about = {"user": rows[0].user, "ledger": request.ledger, "month": request.month, "bill_id": bill_id}
    ids = " ".join(row.ids for row in rows).split()
    for part, start in enumerate(range(0, len(ids), MAX_ITEMS), start=1):
        ctx.emit_fields(
            BillItemised, {"basis": [_ITEMS], **about, "part": part, "charges": ids[start : start + MAX_ITEMS]}
        )
    for row in rows:
        if row.gas_day:
            ctx.tell(BilledDay(row.user, bill_id, row.gas_day, row.amount_gbp))
    totals = list(_totals(rows, None if is_again else request.month))
    amount_gbp = sum((total.amount_gbp for total in totals), NO_GBP)
    adjustments_gbp = sum((total.amount_gbp for total in totals if total.is_adjustment), NO_GBP)
    dates = {"bill_date": date_of(ctx.now), "due_date": due_date(ctx, date_of(ctx.now))}
    text = (
        "{charges} charge(s) that were on no bill or invoice come to {amount_gbp}, of which {adjustments_gbp} is for "
        "adjustments. It is due on {due_date}, the nearest Business Day to {days} days after {bill_date}."
    )
    figures = own(charges=len(ids), amount_gbp=amount_gbp, adjustments_gbp=adjustments_gbp)
    cited = step(PARAGRAPH, text, figures, public(days=ctx.parameters.bill_due_days, **dates))
    bill = BillIssued(**about, **dates, amount_gbp=amount_gbp, charge_count=len(ids), totals=totals, basis=[cited])
    ctx.emit(bill)
    return bill


def _announce(
    ctx: Context, request: BillingRequested, bills: list[BillIssued], gap_count: int, gaps: list[str], left: list[str]
) -> None:
    amount_gbp = sum((bill.amount_gbp for bill in bills), NO_GBP)
    basis = [step(PARAGRAPH, "{bills} bill(s) come to {amount_gbp}.", bills=len(bills), amount_gbp=amount_gbp)]
    if left:
        text = "As this is the ledger's first close, what has been charged for {months} will never be on a bill."
        basis.append(step(PARAGRAPH, text, months=left))
    figures = {}
    for balancing in ctx.heard(BalancingMonth):
        cost_gbp, *charges = balancing
        figures = balancing._asdict() | {"left_with_transporter_gbp": sum(charges) - cost_gbp}
        text = (
            "The month's charges are {imbalance_gbp} for imbalances, {tolerance_shortfall_gbp} for shortfalls and "
            "{balancing_neutrality_gbp} for neutrality. Less the balancing cost of {balancing_cost_gbp}, that leaves "
            "{left_with_transporter_gbp} with the transporter."
        )
        basis.append(step("assumed: neutrality", text, **figures))
    counts = {"bill_count": len(bills), "gap_count": gap_count}
    ctx.emit(MonthClosed(**vars(request), **counts, **figures, amount_gbp=amount_gbp, gaps=gaps, basis=basis))


def close(ctx: Context, request: BillingRequested) -> None:
    """Each User with a charge to bill gets one bill, numbered in order of name."""
    month = request.month
    not_before(ctx, ctx.calendar.end(last_of(month)), PARAGRAPH, "This month can be closed")
    if before := ctx.rows(CLOSED).get(request.ledger):
        _require_in_order(before, month)
    left_unbilled = [] if before else _left_unbilled(ctx, request)
    gap_count, gaps = _gaps(ctx, request.ledger, left_unbilled)
    if gap_count and not request.waiver:
        text = "{month} has {count:,} gap(s). Fill them, or give a waiver. {gaps}."
        raise Rejected("missing_data", PARAGRAPH, text, month=month, count=gap_count, gaps=". ".join(gaps))
    closed = before or Closed(request.ledger, month, month, ctx.position, ctx.position, 0)
    is_again = before is not None and month <= before.last_month
    taken = sorted(_take_charges(ctx, month, closed).items())
    numbered = enumerate(taken, start=closed.bills_issued + 1)
    bills = [_issue(ctx, request, number, rows, is_again=is_again) for number, (_, rows) in numbered]
    closed = closed._replace(last_month=max(month, closed.last_month), last_position=ctx.position)
    ctx.put(CLOSED, closed._replace(bills_issued=closed.bills_issued + len(bills)))
    _announce(ctx, request, bills, gap_count, gaps, left_unbilled)
