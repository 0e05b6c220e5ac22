"""A shipper's own check of its cash-out and credit."""

from numbers import Number
from typing import TYPE_CHECKING, Literal, SupportsFloat

from pydantic import BaseModel

from linepack.api.calls import public_call
from linepack.api.display import SHOWN, Displayed, Line, View, counted
from linepack.api.frames import columns_for, frame_of
from linepack.api.tables import Layouts, Tables, as_layouts, as_sources
from linepack.api.values import as_json
from linepack.errors import BadInput
from linepack.shadowing import text
from linepack.shadowing.inputs import LATEST_PAID, PAID_AFTER_DAYS, SOONEST_PAID, Files, Inputs
from linepack.shadowing.report import Assessment, DayLine, LeftOut, MonthLine, Report, report

if TYPE_CHECKING:
    from pandas import DataFrame

_PARTS: dict[str, type[BaseModel]] = {"days": DayLine, "left_out": LeftOut, "months": MonthLine, "credit": Assessment}


def _line(day: DayLine | LeftOut) -> Line:
    said = text.gbp(day.amount_gbp) if isinstance(day, DayLine) and not day.differs else text.difference(day)
    return Line(f"{day.user}, {day.gas_day}: {said}", day.basis if isinstance(day, DayLine) else ())


class ShadowReport(Displayed, Report):
    """Its fields are the keys of `linepack shadow --format json`. Positive amounts are payable by the shipper."""

    def to_frame(self, part: Literal["days", "left_out", "months", "credit"] = "days", /) -> "DataFrame":
        """One of its lists. `credit` has a row for each assessment."""
        if part not in _PARTS:
            raise BadInput(f"part: must be one of {', '.join(_PARTS)}", "part")
        if part == "credit":
            rows = ({"user": credit.user, **vars(one)} for credit in self.credit for one in credit.assessments)
            return frame_of({"user": {str}} | columns_for(Assessment), rows)
        return frame_of(columns_for(_PARTS[part]), map(vars, getattr(self, part)))

    def _view(self) -> View:
        """With the Days that differ from the bill, or else all Days."""
        title = f"Cash-out on {counted(len(self.days), 'Day')}: {text.gbp(self.total_gbp) or 'not known'}."
        if self.compared:
            title += f" {text.verdict(self)}"
        credit = [f"{one.user}: {text.standing(one)}" for one in self.credit]
        days = self.differences or self.days
        return View(title, [*self.notes, *credit], [_line(day) for day in days[:SHOWN]], len(days))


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
        files = Files()
        inputs = Inputs(
            files.flows(as_sources(flows, "flows"), as_layouts(flows_layout, "flows_layout")),
            files.prices(as_sources(prices, "prices"), as_layouts(prices_layout, "prices_layout")),
            receipt=files.receipt,
        )
        if billed is not None:
            layouts = as_layouts(billed_layout, "billed_layout")
            inputs.billed_rows = files.billed(as_sources(billed, "billed"), layouts, inputs.users)
        if security is not None:
            given = str(as_json(security, "security")) if isinstance(security, Number) else security
            layouts = as_layouts(security_layout, "security_layout")
            inputs.security = files.security(as_sources(given, "security"), layouts, inputs.users)
        return ShadowReport(**vars(report(inputs, paid_after_days)))
