"""The timetable of edition 2. Its commands were run whether or not the messages behind them had been accepted."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta
from typing import NamedTuple

from linepack_contracts import instructions, market, quantities
from linepack_contracts.base import Inbound
from linepack_contracts.envelope import model_for, read_data
from linepack_contracts.payments import SecurityLodged
from linepack_contracts.products import PRODUCTS
from linepack_contracts.values import FIRST_YEAR, LAST_YEAR
from linepack_domain import gates
from linepack_domain.calendar import DAY, MINUTE, date_of, days, first_of, gas_year_days, gas_year_of, last_of, on_date
from linepack_domain.jobs import ONGOING, REVISED_DAYS, Subject
from linepack_domain.periods import Period, first_period
from linepack_machine import terms
from linepack_machine.records import Entry
from linepack_machine.state import Rows, State, Table
from linepack_sequencer import planning
from linepack_sequencer.commands import SOURCE, Command, command_id
from linepack_sequencer.tables import ASKED, DISCONTINUED, PRICED, Asked

REVISABLE = ("settlement", "overrun", "year_close")
AUCTIONS = ("capacity_trade", "monthly_tolerance", "daily_capacity", "interruptible_capacity", "daily_tolerance")
KINDS = (*AUCTIONS, *REVISABLE, "day_end", "assessment", "assessment_again")


class Job(NamedTuple):
    """A command to come. `day` is its Day, or the invitation date of a round for `month`."""

    kind: str
    day: date
    month: str
    not_before: datetime
    due: datetime


JOBS = Table("jobs", Job, key=("kind", "day", "month"), group=("kind",))


class Planner:
    def __init__(self, state: State, ranks: Mapping[str, int]) -> None:
        self._state = state
        self._ranks = ranks

    def commands(self) -> list[Command]:
        return [self._command(job) for job in self._state.rows(JOBS).values()]

    def next_command(self) -> Command | None:
        return self._state.rows(JOBS).derived(self._first)

    def message(self, command: Command) -> Inbound:
        fields: dict[str, object] = {"month": command.month} if command.month else {"gas_day": command.day}
        if command.kind == "year_close":
            return read_data(market.IncentiveYearClosed, {"gas_year": gas_year_of(command.day)})
        if command.kind == "day_end":
            return read_data(market.DayEnded, fields)
        if command.kind in ("settlement", "overrun", "assessment"):
            return read_data(model_for(f"{command.kind}.requested"), fields)
        return read_data(market.AllocationRequested, {"product": command.kind, **fields})

    def clear(self) -> None:
        for job in self._state.rows(JOBS).all():
            self._state.delete(JOBS, job)

    def observe(self, entry: Entry) -> None:
        if isinstance(entry.data, instructions.AboutBid):
            if entry.data.gas_day:
                self._plan_day_end(entry.data.gas_day, entry.time)
            return
        if entry.source == SOURCE:
            self.finish(entry)
        else:
            self._react(entry.data, entry.time)
        self._follow_correction(entry.data, entry.time)

    def finish(self, entry: Entry) -> None:
        """Strikes off the job that an entry is the command for, if any."""
        if entry.source != SOURCE:
            return
        for job in [job for job in self._state.rows(JOBS).all() if command_id(self._command(job)) == entry.id]:
            self._state.delete(JOBS, job)
            self._state.put(ASKED, Asked(job.day, job.kind))
            if job.kind == "daily_capacity":
                self._plan_period(job.day, job.due + timedelta.resolution)
            elif job.kind == "assessment":
                self._plan_assessment(job.day + DAY, job.due)

    def replan(self, now: datetime) -> None:
        for job in self._state.rows(JOBS).all():
            self._state.delete(JOBS, job)
            if job.kind == "daily_capacity":
                self._plan_period(job.day, now)
            else:
                self._plan(job.kind, job.day, max(job.not_before, now), job.month)

    def take_over(self, now: datetime) -> None:
        """From edition 1: for the bids that it took, and for a close that it asked for once and in vain."""
        for day in self._days_in_play(now):
            self._plan_day_end(day, now)
        self._close_again(gas_year_of(date_of(now)) - 1, now)

    def hand_over(self, successor: planning.Planner, now: datetime) -> None:
        """Passes on all but the runs that can be revised. The services have no record that those are due."""
        successor.want(successor.jobs["day_end"], ONGOING, now)
        for job in self._state.rows(JOBS).all():
            if job.kind not in REVISABLE:
                self._state.delete(JOBS, job)
                subject = ONGOING if job.kind in ("day_end", "assessment") else Subject(job.day, job.month)
                successor.want(successor.jobs[job.kind], subject, now)

    @property
    def _terms(self) -> terms.Terms:
        return terms.in_force(self._state)

    def _command(self, job: Job) -> Command:
        return Command(job.due, self._ranks[job.kind], job.day, job.month, job.kind)

    def _first(self, jobs: Rows[Job]) -> Command | None:
        return min(map(self._command, jobs.values()), default=None)

    def _scheduled(self, kind: str, day: date) -> datetime:
        parameters, calendar = self._terms
        match kind:
            case "day_end":
                return calendar.end(day)
            case "daily_capacity":
                return first_period(day, parameters, calendar)
            case "settlement" | "overrun":
                return gates.settlement_time(day, parameters, calendar)
            case "year_close":
                return gates.year_close_time(day, parameters, calendar)
            case "assessment":
                return on_date(day, parameters.assessment_time)
            case _:
                return gates.gate(PRODUCTS[kind], day, parameters, calendar)

    def _react(self, message: Inbound, now: datetime) -> None:
        match message:
            case quantities.FlowsReported():
                self._plan("settlement", message.gas_day, self._soon(now))
            case market.PricesPublished():
                self._note_prices(message, now)
            case SecurityLodged():
                self._plan_assessment(date_of(now), now)
            case market.CapabilityDeclared():
                self._plan_period(message.gas_day, now)
                self._plan_before_day("interruptible_capacity", message.gas_day, now)
            case market.DemandPublished():
                self._plan_before_day("daily_tolerance", message.gas_day, now)
            case market.Invitation():
                kind = "monthly_tolerance" if isinstance(message, market.ToleranceInvited) else "capacity_trade"
                for day in message.invitation_dates:
                    self._plan(kind, day, now, message.month)
            case instructions.TransferElected():
                self._revise("settlement", message.first_day, message.last_day, now)
            case market.UserTerminated():
                self._revise("settlement", message.discontinuance_day, date.max, now)
            case market.IncentiveReported():
                self._plan_close(gas_year_days(gas_year_of(message.gas_day))[1], now)

    def _follow_correction(self, message: Inbound, now: datetime) -> None:
        today = date_of(now)
        match message:
            case market.BalancingReported():
                self._plan("settlement", message.gas_day, self._soon(now))
            case market.UserReinstated() if gone := self._state.rows(DISCONTINUED, message.user).get():
                self._revise("settlement", gone.day, today, now)
            case quantities.DeliveryReported():
                self._plan("overrun", message.gas_day, self._soon(now))
            case market.HoldingRegistered() | market.MonthlyRatePublished() | market.AllocationRequested() if (
                message.month
            ):
                self._revise("overrun", first_of(message.month), last_of(message.month), now)
            case market.OverrunRequested():
                self._note_request("overrun", message.gas_day, now)
            case market.IncentiveYearClosed():
                self._note_request("year_close", gas_year_days(message.gas_year)[1], now)
            case market.SettlementRequested():
                self._note_request("settlement", message.gas_day, now)
                self._close_again(gas_year_of(message.gas_day), now)
            case market.BaseRatePublished():
                for year in range(gas_year_of(message.from_day), gas_year_of(today)):
                    self._close_again(year, now)
            case instructions.TransferNotified():
                self._plan_end_of(gates.tolerance_confirmation_gate(now, self._terms[0]), now)
            case instructions.CapacityTransferNotified():
                self._plan_end_of(gates.before_day(message.first_day, self._terms[1]), now)

    def _plan_close(self, last_day: date, now: datetime) -> None:
        self._plan("year_close", last_day, self._soon(now))

    def _note_request(self, kind: str, day: date, now: datetime) -> None:
        """What has been asked for by hand is revised as soon as it is corrected, like any other."""
        if now >= self._terms[1].end(day):
            self._state.put(ASKED, Asked(day, kind))

    def _is_revision(self, kind: str, day: date) -> bool:
        return kind in REVISABLE and self._asked(kind, day)

    def _soon(self, now: datetime) -> datetime:
        """A short wait lets one revision take in a whole file of corrections."""
        return now + self._terms[0].resettlement_minutes * MINUTE

    def _asked(self, kind: str, day: date) -> bool:
        return self._state.rows(ASKED, day).get(kind) is not None

    def _plan(self, kind: str, day: date, not_before: datetime, month: str = "") -> None:
        if not FIRST_YEAR < day.year <= LAST_YEAR:
            return
        due = not_before if self._is_revision(kind, day) else max(not_before, self._scheduled(kind, day))
        planned = self._state.rows(JOBS).get(kind, day, month)
        if planned is None or not_before < planned.not_before or due < planned.due:
            self._state.put(JOBS, Job(kind, day, month, not_before, due))

    def _plan_before_day(self, kind: str, day: date, now: datetime) -> None:
        if now <= self._terms[1].start(day):
            self._plan(kind, day, now)

    def _plan_day_end(self, day: date, now: datetime) -> None:
        """For a Day on which a bid can now be in the book."""
        if not self._state.rows(JOBS).get("day_end", day, "") and day in self._days_in_play(now):
            self._plan("day_end", day, now)

    def _days_in_play(self, now: datetime) -> list[date]:
        parameters, calendar = self._terms
        today = calendar.day_of(now)
        ahead = max(parameters.capacity_window_days, parameters.daily_tolerance_window_days)
        return list(days(today, today + ahead * DAY))

    def _plan_end_of(self, deadline: datetime, now: datetime) -> None:
        """Of the Day in which a deadline falls."""
        if deadline >= now:
            self._plan("day_end", self._terms[1].day_of(deadline), now)

    def _plan_period(self, day: date, earliest: datetime) -> None:
        """B2.5.6, B2.7.6: hourly from 13:00 on the Preceding Day, for as long as a period can take effect."""
        parameters, calendar = self._terms
        first = self._scheduled("daily_capacity", day)
        interval = parameters.period_interval_minutes * MINUTE
        slot = first + max(0, -((first - earliest) // interval)) * interval
        if not Period.starting(slot, day, parameters, calendar).too_late:
            self._plan("daily_capacity", day, slot)

    def _plan_assessment(self, earliest_day: date, now: datetime) -> None:
        if not self._state.rows(JOBS).group("assessment"):
            passed = self._scheduled("assessment", earliest_day) < now
            self._plan(
                "assessment", self._terms[1].business_day(earliest_day if passed else earliest_day - DAY, 1), now
            )

    def _unpriced(self, assessed: date) -> list[date]:
        return [
            day for day in gates.assessed_sap_days(assessed, *self._terms) if not self._state.rows(PRICED, day).get()
        ]

    def _note_prices(self, message: market.PricesPublished, now: datetime) -> None:
        """If today's assessment came before the last SAP that it needs, it was rejected, and is asked for again."""
        day = message.gas_day
        today = date_of(now)
        if message.smp_buy is not None and message.smp_sell is not None:
            self._plan("settlement", day, now)
        self._plan_assessment(today, now)
        if self._asked("assessment", today) and self._unpriced(today) == [day]:
            self._plan("assessment", today, now)

    def _revise(self, kind: str, first: date, last: date, now: datetime) -> None:
        """Each of these Days that has been asked for, up to a year back."""
        today = date_of(now)
        for day in days(max(first, today - REVISED_DAYS * DAY), min(last, today)):
            if self._asked(kind, day):
                self._plan(kind, day, self._soon(now))

    def _close_again(self, year: int, now: datetime) -> None:
        if self._asked("year_close", last_day := gas_year_days(year)[1]):
            self._plan("year_close", last_day, self._soon(now))
