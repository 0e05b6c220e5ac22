"""When the Code says that each command is due. The timetable knows only what is in the journal.

It cannot know that a message was rejected, so it may ask for a run that is then rejected too. That changes nothing.
"""

from datetime import date, datetime, timedelta

from linepack_code import gates
from linepack_code.calendar import DAY, MINUTE, date_of, days, gas_year_days, gas_year_of, on_date
from linepack_code.periods import Period, first_period
from linepack_contracts.base import Inbound
from linepack_contracts.envelope import Event, model_for, read_data
from linepack_contracts.instructions import AboutBid, TransferElected
from linepack_contracts.market import (
    CapabilityDeclared,
    DemandPublished,
    IncentiveReported,
    Invitation,
    PricesPublished,
    ToleranceInvited,
    UserTerminated,
)
from linepack_contracts.parameters import ParametersSet
from linepack_contracts.payments import SecurityLodged
from linepack_contracts.quantities import FlowsReported
from linepack_contracts.values import FIRST_YEAR, LAST_YEAR, write_instant
from linepack_machine import terms
from linepack_machine.records import SOURCE_PREFIX, Entry
from linepack_machine.state import Rows, State
from linepack_sequencer.tables import ASKED, JOBS, PRICED, Asked, Job, Priced

SOURCE = f"{SOURCE_PREFIX}timetable"
REVISED_DAYS = 366

# Commands that are due together go in this order.
KINDS = (
    "capacity_trade",
    "monthly_tolerance",
    "daily_capacity",
    "interruptible_capacity",
    "daily_tolerance",
    "settlement",
    "year_close",
    "assessment",
)


def _first(jobs: Rows[Job]) -> Job | None:
    return min(jobs.all(), key=lambda job: (job.due, KINDS.index(job.kind)), default=None)


def command(job: Job) -> Event:
    fields: dict[str, object] = {"month": job.month} if job.month else {"gas_day": job.day}
    if job.kind == "year_close":
        message_type, fields = "incentive.year_closed", {"gas_year": gas_year_of(job.day)}
    elif job.kind in ("settlement", "assessment"):
        message_type = f"{job.kind}.requested"
    else:
        message_type, fields = "allocation.requested", {"product": job.kind, **fields}
    return Event(SOURCE, _command_id(job), read_data(model_for(message_type), fields), job.due)


def _command_id(job: Job) -> str:
    return f"{job.kind}/{job.day}/{job.month}/{write_instant(job.due)}".replace("//", "/")


class Timetable:
    def __init__(self, state: State) -> None:
        self._state = state

    def next_job(self) -> Job | None:
        return self._state.rows(JOBS).derived(_first)

    def observe(self, entry: Entry) -> None:
        """Takes in every journal entry, its own commands included."""
        if entry.source == SOURCE:
            for job in self._state.rows(JOBS).all():
                if _command_id(job) == entry.id:
                    self._finish(job)
        else:
            self._react(entry.data, entry.time)

    def _finish(self, job: Job) -> None:
        self._state.delete(JOBS, job)
        self._state.put(ASKED, Asked(job.day, job.kind))
        if job.kind == "daily_capacity":
            self._plan_period(job.day, job.due + timedelta.resolution)
        elif job.kind == "assessment":
            self._plan_assessment(job.day + DAY, job.due)

    def _react(self, message: Inbound, now: datetime) -> None:
        match message:
            case AboutBid():
                return  # the commonest by far, and no concern of the timetable
            case FlowsReported():
                self._plan_revision(message.gas_day, now)
            case PricesPublished():
                if message.smp_buy is not None and message.smp_sell is not None:
                    self._plan("settlement", message.gas_day, now)
                self._plan_assessment(date_of(now), now)
                self._note_sap(message.gas_day, now)
            case SecurityLodged():
                self._plan_assessment(date_of(now), now)
            case CapabilityDeclared():
                self._plan_period(message.gas_day, now)
                self._plan_before_day("interruptible_capacity", message.gas_day, now)
            case DemandPublished():
                self._plan_before_day("daily_tolerance", message.gas_day, now)
            case Invitation():
                kind = "monthly_tolerance" if isinstance(message, ToleranceInvited) else "capacity_trade"
                for day in message.invitation_dates:
                    self._plan(kind, day, now, message.month)
            case TransferElected():
                self._revise_settled(message.first_day, message.last_day, now)
            case UserTerminated():
                self._revise_settled(message.discontinuance_day, date_of(now), now)
            case IncentiveReported():
                last_day = gas_year_days(gas_year_of(message.gas_day))[1]
                if not self._asked("year_close", last_day):
                    self._plan("year_close", last_day, now)
            case ParametersSet():
                terms.change(self._state, message)
                self._replan(now)

    def _scheduled(self, kind: str, day: date) -> datetime:
        """The Code's time for a command. A Day is settled once it is before the relevant period of X2.5.2(c)."""
        parameters, calendar = terms.in_force(self._state)
        match kind:
            case "capacity_trade":
                return gates.trade_gate(day, parameters)
            case "monthly_tolerance":
                return gates.monthly_tolerance_gate(day, parameters)
            case "daily_capacity":
                return first_period(day, parameters, calendar)
            case "interruptible_capacity":
                return gates.interruptible_gate(day, parameters, calendar)
            case "daily_tolerance":
                return gates.daily_tolerance_gate(day, parameters, calendar)
            case "settlement":
                return on_date(
                    calendar.business_day(day, parameters.relevant_period_days + 1), parameters.settlement_time
                )
            case "year_close":
                return calendar.business_deadline(day, parameters.year_close_days)
            case _:
                return on_date(day, parameters.assessment_time)

    def _asked(self, kind: str, day: date) -> bool:
        return self._state.rows(ASKED, day).get(kind) is not None

    def _plan(self, kind: str, day: date, not_before: datetime, month: str = "") -> None:
        planned = self._state.rows(JOBS).get(kind, day, month)
        if (planned is None or not_before < planned.not_before) and FIRST_YEAR < day.year <= LAST_YEAR:
            self._state.put(JOBS, Job(kind, day, month, not_before, max(not_before, self._scheduled(kind, day))))

    def _plan_before_day(self, kind: str, day: date, now: datetime) -> None:
        if now <= terms.in_force(self._state)[1].start(day) and not self._asked(kind, day):
            self._plan(kind, day, now)

    def _plan_period(self, day: date, earliest: datetime) -> None:
        """B2.5.6, B2.7.6: hourly from 13:00 on the Preceding Day, for as long as a period can take effect."""
        parameters, calendar = terms.in_force(self._state)
        first, interval = self._scheduled("daily_capacity", day), parameters.period_interval_minutes * MINUTE
        slot = first + max(0, -((first - earliest) // interval)) * interval
        if not Period.starting(slot, day, parameters, calendar).too_late:
            self._plan("daily_capacity", day, slot)

    def _plan_assessment(self, earliest_day: date, now: datetime) -> None:
        if not self._state.rows(JOBS).group("assessment"):
            calendar = terms.in_force(self._state)[1]
            passed = self._scheduled("assessment", earliest_day) < now
            self._plan("assessment", calendar.business_day(earliest_day if passed else earliest_day - DAY, 1), now)

    def _note_sap(self, day: date, now: datetime) -> None:
        """If today's assessment came before the last SAP that it needs, it was rejected, and is asked for again."""
        if self._state.rows(PRICED, day).get():
            return
        self._state.put(PRICED, Priced(day))
        if self._asked("assessment", today := date_of(now)):
            needed = gates.assessed_sap_days(today, *terms.in_force(self._state))
            if day in needed and all(self._state.rows(PRICED, one).get() for one in needed):
                self._plan("assessment", today, now)

    def _plan_revision(self, day: date, now: datetime) -> None:
        """A short wait lets one revision take in a whole file of corrections."""
        self._plan("settlement", day, now + terms.in_force(self._state)[0].resettlement_minutes * MINUTE)

    def _revise_settled(self, first: date, last: date, now: datetime) -> None:
        today = date_of(now)
        for day in days(max(first, today - REVISED_DAYS * DAY), min(last, today)):
            if self._asked("settlement", day):
                self._plan_revision(day, now)

    def _replan(self, now: datetime) -> None:
        for job in self._state.rows(JOBS).all():
            self._state.delete(JOBS, job)
            if job.kind == "daily_capacity":
                self._plan_period(job.day, now)
            else:
                self._plan(job.kind, job.day, max(job.not_before, now), job.month)
