"""The timetable's job for a product, made from the product's description."""

from datetime import date, datetime
from functools import partial
from typing import Any

from linepack_contracts.catalogue import INBOUND
from linepack_contracts.market import AllocationRequested
from linepack_contracts.parameters import Parameters
from linepack_contracts.products import Product, Runs
from linepack_domain.calendar import MINUTE, Calendar
from linepack_domain.gates import gate
from linepack_domain.jobs import Facts, Job, Occasion, Subject, after, its_day, once_at
from linepack_domain.periods import Period, first_period


def _next_period(day: date, since: datetime, parameters: Parameters, calendar: Calendar) -> Occasion | None:
    """B2.5.6, B2.7.6: hourly from 13:00 on the Preceding Day, for as long as a period can take effect."""
    first = first_period(day, parameters, calendar)
    interval = parameters.period_interval_minutes * MINUTE
    starts = first + max(0, (since - first) // interval + 1) * interval
    return None if Period.starting(starts, day, parameters, calendar).too_late else Occasion(day, starts)


def _its_invitation_dates(facts: Facts, invitation: Any) -> list[Subject]:
    return [Subject(day, invitation.month) for day in invitation.invitation_dates]


def _request(product: Product, subject: Subject) -> AllocationRequested:
    period = {product.period: subject.month or subject.day}
    return AllocationRequested.model_validate({"product": product.name, **period, "if_due": True})


def job_for(product: Product, runs: Runs) -> Job:
    return Job(
        product.name,
        runs.title,
        runs.rank,
        command=partial(_request, product),
        schedule=_next_period if product.in_periods else once_at(partial(gate, product)),
        triggers=(after(INBOUND[runs.opened_by], _its_invitation_dates if product.period == "month" else its_day),),
        when_late="skip" if product.in_periods else "at_once",
        recurs=product.in_periods,
    )
