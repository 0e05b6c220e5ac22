"""What a shipper is told: the report, and the sentences that the terminal, the page and Jupyter share."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from types import SimpleNamespace
from typing import Any, Literal

from pydantic import BaseModel, Field

from linepack.api.display import SHOWN, Displayed, Line, View, as_html, columns_for, counted, frame_of, frame_of_part
from linepack.api.values import DataFrame
from linepack_domain.basis import Step, show_gbp, show_time
from linepack_domain.calendar import month_of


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


class ShadowReport(Displayed, BaseModel):
    """Its fields are the keys of `linepack shadow --format json`. Positive amounts are payable by the shipper."""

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

    def to_frame(self, part: Literal["days", "left_out", "months", "credit"] = "days", /) -> DataFrame:
        """One of its lists. `credit` has a row for each assessment."""
        if part == "credit":
            rows = ({"user": credit.user, **vars(one)} for credit in self.credit for one in credit.assessments)
            return frame_of({"user": {str}} | columns_for(Assessment), rows)
        return frame_of_part(self, part, {"days": DayLine, "left_out": LeftOut, "months": MonthLine, "credit": Credit})

    def _view(self) -> View:
        """With the Days that differ from the bill, or else all Days."""
        title = f"Cash-out on {counted(len(self.days), 'Day')}: {gbp(self.total_gbp) or 'not known'}. {verdict(self)}"
        credit = [f"{one.user}: {standing(one)}" for one in self.credit]
        days = self.differences or self.days
        lines = [Line(f"{day.user}, {day.gas_day}: {outcome(day)}", getattr(day, "basis", ())) for day in days[:SHOWN]]
        return View(title.strip(), [*self.notes, *credit], lines, len(days))


def gbp(amount: Decimal | None) -> str:
    return "" if amount is None else show_gbp(amount)


def outcome(line: DayLine | LeftOut) -> str:
    """How a Day differs from the bill, or else its amount."""
    if isinstance(line, LeftOut):
        return f"{gbp(line.billed_gbp)} {line.why}."
    if not line.differs:
        return gbp(line.amount_gbp)
    if line.billed_gbp is None:
        return f"ours is {gbp(line.amount_gbp)}, and it is {line.likely_cause}."
    cause = f"Likely cause: {line.likely_cause}." if line.likely_cause else "No other price fits exactly."
    billed, ours, gap = map(gbp, (line.billed_gbp, line.amount_gbp, line.difference_gbp))
    return f"billed {billed}, ours {ours}, a difference of {gap}. {cause}"


def verdict(report: ShadowReport) -> str:
    if count := len(report.differences):
        return f"{count:,} {'Day differs' if count == 1 else 'Days differ'} from the bill."
    if compared := sum(line.billed_gbp is not None for line in report.days):
        return f"The bill agrees on each Day that could be compared ({compared:,})."
    return "No Day could be compared with the bill." if report.compared else ""


def standing(credit: Credit) -> str:
    if not credit.assessments:
        return "No Day could be assessed, so it is not known whether there is a cash call."
    peak = max(credit.assessments, key=lambda one: one.indebtedness_gbp)
    limit = gbp(peak.cash_call_limit_gbp)
    highest = f"Indebtedness is highest on {peak.gas_day}: {gbp(peak.indebtedness_gbp)}, against a limit of {limit}."
    if not (call := credit.first_cash_call):
        return f"There is no cash call on the Days assessed. {highest}"
    first = f"The first cash call is on {call.gas_day}, for {gbp(call.amount_gbp)}, due at {show_time(call.due)}."
    if any(day < call.gas_day for day in credit.not_assessed):
        first += " Some earlier Days could not be assessed."
    return f"{first} {highest}"


def as_page(report: ShadowReport) -> str:
    words = {"verdict": verdict(report), "outcome": outcome, "standing": standing, "gbp": gbp}
    return as_html("shadow.html", report=report, by_month=_by_month, charted=_charted, **words)


def _by_month(lines: list[DayLine] | list[Assessment]) -> list[tuple[str, list[Any]]]:
    return [(month, list(its)) for month, its in groupby(lines, lambda line: month_of(line.gas_day))]


def _charted(assessments: list[Assessment]) -> Iterator[SimpleNamespace]:
    """As the console's chart takes results. They have no ids, since there is no console for a bar to link to."""
    for one in assessments:
        headline = f"{one.gas_day}: {gbp(one.indebtedness_gbp)}, against a limit of {gbp(one.cash_call_limit_gbp)}"
        yield SimpleNamespace(id="", headline=headline, data=one.model_dump(mode="json"))
