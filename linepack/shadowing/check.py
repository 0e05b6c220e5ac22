"""Comparing what the rule services make of a shipper's Days with what it was billed, and finding why they differ."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal, localcontext
from itertools import groupby
from typing import Any, SupportsFloat

from linepack.api.values import Layouts, Tables, as_json, public_call
from linepack.errors import BadInput
from linepack.shadowing.inputs import Inputs
from linepack.shadowing.market import Played, play
from linepack.shadowing.report import Assessment, CashCall, Credit, DayLine, LeftOut, MonthLine, ShadowReport
from linepack_domain.basis import show_gbp, show_price
from linepack_domain.calendar import DAY, days, month_of
from linepack_domain.money import EXACT, NO_GBP
from linepack_tolerance.cash_out import imbalance_charge
from linepack_tolerance.prices import DayPrices

PRICE_NAMES = {"sap": "SAP", "smp_buy": "SMP Buy", "smp_sell": "SMP Sell"}
# The days from a month's end until it is paid for: the default, and the bounds.
PAID_AFTER_DAYS = 45
SOONEST_PAID, LATEST_PAID = 20, 3660
_SUMMED = ("amount_gbp", "billed_gbp", "difference_gbp")


def _marginal(imbalance_kwh: int) -> str:
    return "smp_sell" if imbalance_kwh > 0 else "smp_buy"


def _other_prices(day: date, right: str, prices: dict[date, dict[str, Decimal]]) -> Iterator[tuple[str, Decimal]]:
    other = "smp_buy" if right == "smp_sell" else "smp_sell"
    yield f"the other marginal price, {PRICE_NAMES[other]}", prices[day][other]
    yield "SAP", prices[day]["sap"]
    for name in (right, other, "sap"):
        for words, neighbour in (("previous", day - DAY), ("next", day + DAY)):
            if (price := prices.get(neighbour, {}).get(name)) is not None:
                yield f"the {words} Day's {PRICE_NAMES[name]}", price


def _likely_causes(line: DayLine, inputs: Inputs) -> list[str]:
    """The slips that would give exactly the amount that was billed. Each is tried with the cash-out rule itself."""
    day, kwh, prices = line.gas_day, line.imbalance_kwh, inputs.prices
    ndm_kwh = inputs.flows[line.user, day].ndm_deviation_kwh or 0

    def fits(at: DayPrices, within_kwh: int = 0, sign: int = 1) -> bool:
        with localcontext(EXACT):
            return sign * imbalance_charge(kwh, max(0, abs(kwh) - within_kwh), at)[0] == line.billed_gbp

    others = _other_prices(day, _marginal(kwh), prices)
    causes = [f"billed at {words} ({show_price(one)})" for words, one in others if fits(DayPrices(one, one, one))]
    if 0 < abs(ndm_kwh) < abs(kwh) and fits(DayPrices(**prices[day]), abs(ndm_kwh)):
        causes.append("the NDM deviation billed at SAP")
    if fits(DayPrices(**prices[day]), sign=-1):
        causes.append("the sign reversed: here, positive is payable by the shipper")
    return causes


def _other_charges(rows: list[Decimal], ours_gbp: Decimal) -> list[str]:
    """A bill may have rows for other charges beside a Day's cash-out, and they have all been added up."""
    extra = sum(rows) - ours_gbp
    if (ours_gbp not in rows and extra not in rows) or len(rows) < 2:
        return []
    alone = f"one of the Day's {len(rows)} rows alone agrees"
    which = alone if ours_gbp in rows else "all the Day's rows but one agree"
    return [f"{which}, so {show_gbp(extra)} may be other charges (a layout's `keep` can choose the type of charge)"]


def _day_line(data: dict[str, Any], inputs: Inputs, billed_months: set[tuple[str, str]]) -> DayLine:
    day = date.fromisoformat(data["gas_day"])
    name = _marginal(data["imbalance_kwh"])
    line = DayLine(price=inputs.prices[day][name], price_name=PRICE_NAMES[name], **data)
    if rows := inputs.billed.get((line.user, day)):
        line.billed_gbp = billed_gbp = sum(rows, NO_GBP)
        line.difference_gbp = billed_gbp - line.amount_gbp
        if billed_gbp != line.amount_gbp:
            causes = _likely_causes(line, inputs) + _other_charges(rows, line.amount_gbp)
            line.differs = True
            line.likely_cause = "; or ".join(causes) or None
    elif line.amount_gbp and (line.user, month_of(day)) in billed_months:
        line.difference_gbp = -line.amount_gbp
        line.differs = True
        line.likely_cause = "not on the bill for its month"
    return line


def _left_out(user: str, day: date, inputs: Inputs) -> LeftOut:
    billed_gbp = _total(inputs.billed.get((user, day), []))
    if (user, day) not in inputs.flows:
        why = "billed, but there are no flows for this User and Day"
        return LeftOut(user=user, gas_day=day, why=why, billed_gbp=billed_gbp, differs=bool(billed_gbp))
    missing = [words for name, words in PRICE_NAMES.items() if name not in inputs.prices.get(day, {})]
    why = "no prices" if len(missing) == len(PRICE_NAMES) else f"no {' or '.join(missing)}"
    return LeftOut(user=user, gas_day=day, why=why, billed_gbp=billed_gbp)


def _total(amounts: Iterable[Decimal | None]) -> Decimal | None:
    known = [amount for amount in amounts if amount is not None]
    return sum(known, NO_GBP) if known else None


def _months(lines: list[DayLine], left_out: list[LeftOut]) -> Iterator[MonthLine]:
    settled: dict[tuple[str, str], list[DayLine]] = defaultdict(list)
    for line in lines:
        settled[line.user, month_of(line.gas_day)].append(line)
    missed = Counter((line.user, month_of(line.gas_day)) for line in left_out)
    for user, month in sorted(settled.keys() | missed.keys()):
        own = settled[user, month]
        sums = {name: _total(getattr(line, name) for line in own) for name in _SUMMED}
        yield MonthLine(user=user, month=month, days=len(own), days_left_out=missed[user, month], **sums)


def _credit(user: str, inputs: Inputs, results: Played) -> Credit:
    own = [day for one, day in inputs.flows if one == user]
    first, last = min(own), max(own)
    assessments = [Assessment(**one) for one in results["credit.assessed"] if one["user"] == user]
    calls = (CashCall(**one) for one in results["cash_call.issued"] if one["user"] == user)
    rejections = (one for one in results["instruction.rejected"] if one["instruction"] == "assessment.requested")
    rejected = {date.fromisoformat(one["gas_day"]) for one in rejections}
    return Credit(
        user=user,
        secured_limit_gbp=inputs.security[user],
        first_cash_call=next(calls, None),
        assessments=[one for one in assessments if one.gas_day >= first],
        not_assessed=sorted(day for day in rejected if first <= day <= last + DAY),
    )


def _spans(listed: list[date]) -> str:
    """Days in order, with each run of them as its ends."""
    runs = [[day for _, day in run] for _, run in groupby(enumerate(listed), lambda at: at[1] - at[0] * DAY)]
    return ", ".join(f"{run[0]}" if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs)


def _notes(inputs: Inputs, lines: list[DayLine], left_out: list[LeftOut], credit: list[Credit]) -> Iterator[str]:
    """All that keeps the report from being complete."""
    for user in sorted({*inputs.users, *(line.user for line in left_out)}):
        missed: dict[str, list[date]] = defaultdict(list)
        for line in left_out:
            if line.user == user:
                missed[line.why].append(line.gas_day)
        yield from (f"{user}: left out of the totals ({why}): {_spans(listed)}." for why, listed in missed.items())
        own = {day for one, day in inputs.flows if one == user}
        if own and (gaps := [day for day in days(min(own), max(own)) if day not in own]):
            yield f"{user}: the flows have no row for {_spans(gaps)}."
        unbilled = [one.gas_day for one in lines if one.user == user and one.billed_gbp is None and not one.differs]
        if inputs.billed and unbilled:
            yield f"{user}: not compared, as the bill does not have them: {_spans(unbilled)}."
    compared = [line for line in lines if line.billed_gbp and line.amount_gbp]
    if compared and all(line.billed_gbp == -line.amount_gbp for line in compared):
        yield 'The whole bill has the other sign. In its layout, say signs.amount_gbp = "reversed"'
    if any(flows.ndm_deviation_kwh for flows in inputs.flows.values()):
        yield "The NDM deviation is not used, as today's rule clears the whole imbalance at the marginal price."
    for one in credit:
        if one.not_assessed:
            why = "An assessment needs SAP for each Day of the three weeks or so before it"
            yield f"{one.user}: there is no credit figure for {_spans(one.not_assessed)}. {why}."
        if short := [assessment.gas_day for assessment in one.assessments if assessment.unsettled_days]:
            yield f"{one.user}: from {short[0]}, indebtedness lacks the cash-out of the Days that are left out."


def shadow(
    flows: Tables,
    prices: Tables,
    billed: "Tables | None" = None,
    security: "Tables | SupportsFloat | None" = None,
    *,
    flows_layout: Layouts | None = None,
    prices_layout: Layouts | None = None,
    billed_layout: Layouts | None = None,
    security_layout: Layouts | None = None,
    paid_after_days: int = PAID_AFTER_DAYS,
) -> ShadowReport:
    """Works out cash-out from a shipper's own flows and the published prices, and checks its bill.

    Each input is a path, a frame or a list of them, with one layout for them all or one for each. `security` may also
    be an amount in pounds. `paid_after_days` is the time from a month's end until it is paid for.
    """
    with public_call():
        paid_after_days = as_json(paid_after_days, "paid_after_days")
        if paid_after_days not in range(SOONEST_PAID, LATEST_PAID + 1):
            raise BadInput(f"paid_after_days: must be from {SOONEST_PAID} to {LATEST_PAID}.", "paid_after_days")
        inputs = Inputs()
        inputs.read_flows(flows, flows_layout)
        inputs.read_prices(prices, prices_layout)
        if billed is not None:
            inputs.read_billed(billed, billed_layout)
        if security is not None:
            inputs.read_security(security, security_layout)
        results = play(inputs, paid_after_days)
        billed_months = {(user, month_of(day)) for user, day in inputs.billed}
        latest = {(one["user"], date.fromisoformat(one["gas_day"])): one for one in results["imbalance.settled"]}
        lines = [_day_line(latest[key], inputs, billed_months) for key in sorted(latest)]
        left_out = [_left_out(*key, inputs) for key in sorted({*inputs.flows, *inputs.billed} - latest.keys())]
        credit = [_credit(user, inputs, results) for user in sorted(inputs.security)]
        return ShadowReport(
            days=lines,
            left_out=left_out,
            months=list(_months(lines, left_out)),
            total_gbp=_total(line.amount_gbp for line in lines),
            credit=credit,
            notes=list(_notes(inputs, lines, left_out, credit)),
            receipt=inputs.receipt,
            compared=billed is not None,
        )
