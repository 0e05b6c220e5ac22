"""The times of a capacity period, and what they do to a bid or offer (B2.5.14 to B2.5.16, B2.7.14 to B2.7.16)."""

from dataclasses import dataclass
from datetime import date, datetime
from fractions import Fraction
from typing import NamedTuple

from linepack_contracts.parameters import Parameters
from linepack_domain.basis import Step, own, public, step
from linepack_domain.calendar import DAY, HOUR, MINUTE, Calendar, hour_bar_after, hour_bar_from
from linepack_domain.ladder import Miss


def first_period(day: date, parameters: Parameters, calendar: Calendar) -> datetime:
    """B2.5.6, B2.7.6: 13:00 on the Preceding Day."""
    return calendar.at(day - DAY, parameters.first_period)


class ImpliedRate(NamedTuple):
    """B2.5.16(c), B2.7.16(c): a submitted quantity over the hours in which it would flow."""

    submitted_kwh: int
    hours: int


@dataclass(frozen=True)
class Period:
    ends: datetime
    day_start: datetime
    day_end: datetime
    effective: datetime
    allocation_effective: datetime
    results_due: datetime
    hour_bars: int

    @classmethod
    def starting(cls, now: datetime, day: date, parameters: Parameters, calendar: Calendar) -> "Period":
        """B2.5.14(e) and (f), B2.5.16(b), B2.5.13: when a period ends, takes effect and must be reported."""
        ends = now + parameters.period_minutes * MINUTE
        day_start = calendar.start(day)
        return cls(
            ends=ends,
            day_start=day_start,
            day_end=calendar.end(day),
            effective=max(day_start, hour_bar_from(ends + parameters.effective_lead_minutes * MINUTE)),
            allocation_effective=max(day_start, hour_bar_after(ends, parameters.effective_hour_bars)),
            results_due=now + parameters.capacity_result_minutes * MINUTE,
            hour_bars=parameters.effective_hour_bars,
        )

    @property
    def too_late(self) -> bool:
        return max(self.effective, self.allocation_effective) >= self.day_end

    def _hours_from(self, hour_bar: datetime) -> int:
        return (self.day_end - hour_bar) // HOUR

    def _earliest_hours(self, received: datetime) -> int:
        return self._hours_from(max(self.day_start, hour_bar_after(received, self.hour_bars)))

    def reduced(self, paragraph: str, submitted_kwh: int, received: datetime) -> tuple[int, Step]:
        """B2.5.14(h), B2.7.14(d): a reducing quantity shrinks with the hours that are left."""
        hours = self._hours_from(self.effective)
        earliest_hours = self._earliest_hours(received)
        reduced_kwh = min(submitted_kwh, submitted_kwh * hours // earliest_hours)
        return reduced_kwh, step(
            paragraph,
            "It reduces: {submitted_kwh} x {hours} hours left / {earliest_hours} at its earliest = {reduced_kwh}.",
            own(submitted_kwh=submitted_kwh, hours=hours, earliest_hours=earliest_hours, reduced_kwh=reduced_kwh),
        )

    def implied_rate(self, submitted_kwh: int, received: datetime, *, reducing: bool) -> ImpliedRate | None:
        """B2.5.16(c), B2.7.16(c). There is none, and so no rate test, for a period that takes effect with the Day."""
        if self.effective <= self.day_start:
            return None
        hours = self._earliest_hours(received) if reducing else self._hours_from(self.effective)
        return ImpliedRate(submitted_kwh, hours)

    def rate_test(self, paragraph: str, rate: ImpliedRate | None, amount_kwh: int, *, is_public: bool) -> Miss | None:
        """B2.5.15(b), B2.7.15(b): the implied rate may not exceed the available one. Returns the failure, if any.

        `is_public` says whether the amount is in the run's public result.
        """
        hours = self._hours_from(self.allocation_effective)
        if rate is None or rate.submitted_kwh * hours <= amount_kwh * rate.hours:
            return None
        text = (
            "It failed the rate test: {submitted_kwh} over {implied_hours} hours is {implied_kwh} an hour, but "
            "{amount_kwh} over {hours} hours allows only {available_kwh} an hour."
        )
        implied_kwh = Fraction(rate.submitted_kwh, rate.hours)
        implied = own(submitted_kwh=rate.submitted_kwh, implied_hours=rate.hours, implied_kwh=implied_kwh)
        allowed = {"amount_kwh": amount_kwh, "hours": hours, "available_kwh": Fraction(amount_kwh, hours)}
        if is_public:
            return Miss("rate_test", step(paragraph, text, implied, public(**allowed)))
        return Miss("rate_test", step(paragraph, text, implied, **allowed))
