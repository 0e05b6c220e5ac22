"""What the timetable asks of credit."""

from collections.abc import Iterable
from datetime import date, datetime

from linepack_contracts.market import AssessmentRequested, PricesPublished
from linepack_contracts.parameters import Parameters
from linepack_domain.calendar import DAY, Calendar, date_of, on_date
from linepack_domain.gates import assessed_sap_days
from linepack_domain.jobs import Job, Occasion, Subject, TimetableFacts, after, once_at, ongoing


def _time_of(day: date, parameters: Parameters, calendar: Calendar) -> datetime:
    return on_date(day, parameters.assessment_time)


def _next_assessment(_: date, since: datetime, parameters: Parameters, calendar: Calendar) -> Occasion:
    today = date_of(since)
    has_passed = _time_of(today, parameters, calendar) <= since
    day = calendar.business_day(today if has_passed else today - DAY, 1)
    return Occasion(day, _time_of(day, parameters, calendar))


def _unpriced(facts: TimetableFacts, assessed: date) -> list[date]:
    return [day for day in assessed_sap_days(assessed, facts.parameters, facts.calendar) if not facts.prices(day)]


def _today_if_last_sap(facts: TimetableFacts, message: PricesPublished) -> Iterable[Subject]:
    """Today's assessment may have lacked this SAP. The timetable may have seen it before, in a rejected message."""
    today = date_of(facts.now)
    is_needed = message.gas_day in assessed_sap_days(today, facts.parameters, facts.calendar)
    if is_needed and facts.has_run(ASSESSMENTS.kind, today) and set(_unpriced(facts, today)) <= {message.gas_day}:
        return [Subject(today)]
    return []


def _request(subject: Subject) -> AssessmentRequested:
    return AssessmentRequested(gas_day=subject.day, if_due=True)


ASSESSMENTS = Job(
    "assessment",
    "Credit assessment",
    rank=100,
    command=_request,
    schedule=_next_assessment,
    triggers=(after(PricesPublished, ongoing),),
    recurs=True,
    lacks=lambda facts, day: [f"SAP for {one}" for one in _unpriced(facts, day)],
)
LATE_ASSESSMENT = Job(
    "assessment_again",
    "Credit assessment, now that it has its prices",
    rank=100,
    command=_request,
    schedule=once_at(_time_of),
    triggers=(after(PricesPublished, _today_if_last_sap),),
)
JOBS = (ASSESSMENTS, LATE_ASSESSMENT)
