"""What a shipper is told. The JSON output is this report."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby

from pydantic import BaseModel, Field

from linepack.results import Published
from linepack.shadowing.causes import PRICE_NAMES, likely_causes, marginal, other_charges
from linepack.shadowing.inputs import Inputs, Key, spans
from linepack.shadowing.market import play
from linepack_contracts.base import Step
from linepack_contracts.market import AssessmentRequested
from linepack_contracts.results import CashCallIssued, CreditAssessed, ImbalanceSettled, InstructionRejected
from linepack_domain.calendar import DAY, days, month_of
from linepack_domain.money import NO_GBP


class DayLine(BaseModel):
    """`difference_gbp` is what was billed less ours. It is None for a Day in a month that the bill does not cover."""

    user: str
    gas_day: date
    imbalance_kwh: int
    price: Decimal
    price_name: str
    amount_gbp: Decimal
    billed_gbp: Decimal | None = None
    difference_gbp: Decimal | None = None
    differs: bool = False
    likely_cause: str | None = None
    basis: list[Step]


class LeftOut(BaseModel):
    user: str
    gas_day: date
    why: str
    billed_gbp: Decimal | None = None
    differs: bool = False


class MonthLine(BaseModel):
    """A month with no Day that could be settled has no amount. A Day that is left out is in none of its sums."""

    user: str
    month: str
    days: int
    days_left_out: int
    amount_gbp: Decimal | None
    billed_gbp: Decimal | None = None
    difference_gbp: Decimal | None = None


class Assessment(BaseModel):
    gas_day: date
    uninvoiced_gbp: Decimal
    anticipated_gbp: Decimal
    indebtedness_gbp: Decimal
    cash_call_limit_gbp: Decimal
    unsettled_days: list[date]
    result: Published = Field(exclude=True)


class CashCall(BaseModel):
    gas_day: date
    amount_gbp: Decimal
    due: datetime
    basis: list[Step]


class Credit(BaseModel):
    user: str
    secured_limit_gbp: Decimal
    first_cash_call: CashCall | None
    assessments: list[Assessment]
    not_assessed: list[date]


class Report(BaseModel):
    days: list[DayLine]
    left_out: list[LeftOut]
    months: list[MonthLine]
    total_gbp: Decimal | None
    credit: list[Credit]
    notes: list[str]
    receipt: list[str]
    compared: bool = Field(exclude=True)

    @property
    def differences(self) -> list[DayLine | LeftOut]:
        lines: list[DayLine | LeftOut] = [*self.days, *self.left_out]
        return sorted((line for line in lines if line.differs), key=lambda line: (line.user, line.gas_day))

    @property
    def passes(self) -> bool:
        """A bill passes only if at least one Day could be compared with it, and none differs."""
        return not self.differences and (not self.compared or any(line.billed_gbp is not None for line in self.days))


def _day_line(result: Published, inputs: Inputs, billed_months: set[tuple[str, str]]) -> DayLine:
    data = result["data"]
    day = date.fromisoformat(data["gas_day"])
    name = marginal(data["imbalance_kwh"])
    line = DayLine(price=inputs.prices[day][name], price_name=PRICE_NAMES[name], **data)
    if (billed_gbp := inputs.billed.get((line.user, day))) is not None:
        line.billed_gbp = billed_gbp
        line.difference_gbp = billed_gbp - line.amount_gbp
        if billed_gbp != line.amount_gbp:
            ndm_kwh = inputs.flows[line.user, day].ndm_deviation_kwh or 0
            causes = likely_causes(day, line.imbalance_kwh, ndm_kwh, billed_gbp, inputs.prices)
            causes += other_charges((inputs.billed_rows or {})[line.user, day], line.amount_gbp)
            line.differs = True
            line.likely_cause = "; or ".join(causes) or None
    elif line.amount_gbp and (line.user, month_of(day)) in billed_months:
        line.difference_gbp = -line.amount_gbp
        line.differs = True
        line.likely_cause = "not on the bill for its month"
    return line


def _left_out(inputs: Inputs, settled: set[Key]) -> list[LeftOut]:
    lines = []
    billed = inputs.billed
    for user, day in sorted((inputs.flows.keys() | billed.keys()) - settled):
        missing = [words for name, words in PRICE_NAMES.items() if name not in inputs.prices.get(day, {})]
        flowed = (user, day) in inputs.flows
        billed_gbp = billed.get((user, day))
        why = (
            f"no {'prices' if len(missing) == len(PRICE_NAMES) else ' or '.join(missing)}"
            if flowed
            else "billed, but there are no flows for this User and Day"
        )
        lines.append(
            LeftOut(user=user, gas_day=day, why=why, billed_gbp=billed_gbp, differs=bool(billed_gbp) and not flowed)
        )
    return lines


def _total(amounts: list[Decimal | None]) -> Decimal | None:
    known = [amount for amount in amounts if amount is not None]
    return sum(known, NO_GBP) if known else None


def _months(lines: list[DayLine], left_out: list[LeftOut]) -> list[MonthLine]:
    settled: dict[tuple[str, str], list[DayLine]] = defaultdict(list)
    for line in lines:
        settled[line.user, month_of(line.gas_day)].append(line)
    missed = Counter((line.user, month_of(line.gas_day)) for line in left_out)
    return [
        MonthLine(
            user=user,
            month=month,
            days=len(settled[user, month]),
            days_left_out=missed[user, month],
            **{
                name: _total([getattr(line, name) for line in settled[user, month]])
                for name in ("amount_gbp", "billed_gbp", "difference_gbp")
            },
        )
        for user, month in sorted(settled.keys() | missed.keys())
    ]


def _credit(user: str, inputs: Inputs, results: dict[str, list[Published]]) -> Credit:
    own = [day for one, day in inputs.flows if one == user]
    first, last = min(own), max(own)
    assessed = [one for one in results[CreditAssessed.type] if one["data"]["user"] == user]
    assessments = [Assessment(result=one, **one["data"]) for one in assessed]
    calls = (CashCall(**one["data"]) for one in results[CashCallIssued.type] if one["data"]["user"] == user)
    rejections = (one["data"] for one in results[InstructionRejected.type])
    rejected = {
        date.fromisoformat(one["gas_day"]) for one in rejections if one["instruction"] == AssessmentRequested.type
    }
    return Credit(
        user=user,
        secured_limit_gbp=inputs.security[user],
        first_cash_call=next(calls, None),
        assessments=[one for one in assessments if one.gas_day >= first],
        not_assessed=sorted(day for day in rejected if first <= day <= last + DAY),
    )


def _notes(inputs: Inputs, lines: list[DayLine], left_out: list[LeftOut], credit: list[Credit]) -> Iterator[str]:
    """All that keeps the report from being complete."""
    for user in sorted({*inputs.users, *(line.user for line in left_out)}):
        missed: dict[str, list[date]] = defaultdict(list)
        for line in left_out:
            if line.user == user:
                missed[line.why].append(line.gas_day)
        yield from (f"{user}: left out of the totals ({why}): {spans(listed)}." for why, listed in missed.items())
        own = {day for one, day in inputs.flows if one == user}
        if own and (gaps := [day for day in days(min(own), max(own)) if day not in own]):
            yield f"{user}: the flows have no row for {spans(gaps)}."
        unbilled = [one.gas_day for one in lines if one.user == user and one.billed_gbp is None and not one.differs]
        if inputs.billed_rows is not None and unbilled:
            yield f"{user}: not compared, as the bill does not have them: {spans(unbilled)}."
    compared = [line for line in lines if line.billed_gbp and line.amount_gbp]
    if compared and all(line.billed_gbp == -line.amount_gbp for line in compared):
        yield 'The whole bill has the other sign. In its layout, say signs.amount_gbp = "reversed"'
    if any(flows.ndm_deviation_kwh for flows in inputs.flows.values()):
        yield "The NDM deviation is not used, as today's rule clears the whole imbalance at the marginal price."
    for one in credit:
        assessed = {assessment.gas_day for assessment in one.assessments}
        for known, run in groupby(sorted({*assessed, *one.not_assessed}), assessed.__contains__):
            if not known and (gap := list(run)):
                why = "An assessment needs SAP for each Day of the three weeks or so before it"
                which = " to ".join(map(str, sorted({gap[0], gap[-1]})))
                yield f"{one.user}: there is no credit figure for {which}. {why}."
        if short := [assessment.gas_day for assessment in one.assessments if assessment.unsettled_days]:
            yield f"{one.user}: from {short[0]}, indebtedness lacks the cash-out of the Days that are left out."


def report(inputs: Inputs, paid_after_days: int) -> Report:
    results = play(inputs, paid_after_days)
    billed_months = {(user, month_of(day)) for user, day in inputs.billed}
    latest = {(one["data"]["user"], one["data"]["gas_day"]): one for one in results[ImbalanceSettled.type]}
    lines = [_day_line(latest[key], inputs, billed_months) for key in sorted(latest)]
    left_out = _left_out(inputs, {(line.user, line.gas_day) for line in lines})
    credit = [_credit(user, inputs, results) for user in sorted(inputs.security)]
    return Report(
        days=lines,
        left_out=left_out,
        months=_months(lines, left_out),
        total_gbp=_total([line.amount_gbp for line in lines]),
        credit=credit,
        notes=list(_notes(inputs, lines, left_out, credit)),
        receipt=inputs.receipt,
        compared=inputs.billed_rows is not None,
    )
