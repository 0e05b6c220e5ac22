"""A service's side of the timetable: a request that is made `if_due` runs only for messages that were accepted."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

from linepack_contracts.base import Inbound
from linepack_contracts.market import AllocationRequested
from linepack_domain.basis import Rejected, Step
from linepack_domain.jobs import Job, Subject, Termination, Trigger
from linepack_machine import dated, terms
from linepack_machine.context import Context, NothingDue, replaceable
from linepack_machine.handlers import Handler
from linepack_machine.state import Table
from linepack_market.registry import USERS

_EVER = datetime.min.replace(tzinfo=UTC)


class Changed(NamedTuple):
    """Records that an input of a job has changed since it was last run for a Day."""

    kind: str
    day: date


CHANGED = Table("changed_days", Changed, scope=("kind", "day"))
# For a service that has a job whose results can be revised.
TABLES = (*terms.HISTORY, dated.FIRST_RUNS, CHANGED)


def if_due(run: Callable[[Context, AllocationRequested], None]) -> Callable[[Context, AllocationRequested], None]:
    """An auction is not due if nothing has been declared or invited for it, or if all of it has been run."""

    def run_if_due(ctx: Context, request: AllocationRequested) -> None:
        try:
            run(ctx, request)
        except Rejected as rejection:
            if request.if_due and rejection.reason in ("missing_data", "outside_window"):
                raise NothingDue from None
            raise

    return run_if_due


@replaceable
def has_run(ctx: Context, kind: str, day: date) -> bool:
    return ctx.rows(terms.FIRST_TERMS, kind, day).get() is not None


@replaceable
def note_change(ctx: Context, kind: str, day: date) -> None:
    if not ctx.rows(CHANGED, kind, day).get():
        ctx.put(CHANGED, Changed(kind, day))


@replaceable
def note_input(ctx: Context, kind: str, day: date) -> None:
    """The same, for the changes that a close of the month asks about."""
    note_change(ctx, kind, day)


def take_change(ctx: Context, kind: str, day: date) -> bool:
    """Whether a change had been noted. It is now forgotten."""
    if changed := ctx.rows(CHANGED, kind, day).get():
        ctx.delete(CHANGED, changed)
    return changed is not None


@replaceable
def is_due(ctx: Context, job: Job, day: date) -> bool:
    """An input has changed, and the Day has either been run before or reached its time."""
    if not ctx.rows(CHANGED, job.kind, day).get():
        return False
    first = job.schedule(day, _EVER, ctx.parameters, ctx.calendar)
    return has_run(ctx, job.kind, day) or first is None or first.time <= ctx.now


@replaceable
def keep_to_first_terms(ctx: Context, kind: str, day: date, first_day: date) -> None:
    """A revision uses the parameters of the figures that it revises, but for those dated up to its first Day."""
    dated.note_first_run(ctx.state, kind, day, ctx.position)
    parameters, ctx.calendar = terms.as_at_first(ctx.state, kind, day)
    ctx.parameters = parameters.model_copy(update=dated.values_for(ctx.state, kind, day, first_day))


def start_run(ctx: Context, job: Job, day: date, *, if_due: bool | None, first_day: date | None = None) -> None:
    """Starts a run whose results can be revised. A run for more than one Day gives the `first_day` of them."""
    if if_due and not is_due(ctx, job, day):
        raise NothingDue
    take_change(ctx, job.kind, day)
    keep_to_first_terms(ctx, job.kind, day, first_day or day)


@dataclass(frozen=True)
class AcceptedFacts:
    """What a service knows, for a job's triggers."""

    ctx: Context

    def __getattr__(self, name: str) -> Any:
        """The time, the parameters and the calendar are the context's."""
        return getattr(self.ctx, name)

    def has_run(self, kind: str, day: date) -> bool:
        return has_run(self.ctx, kind, day)

    def termination(self, user: str) -> Termination | None:
        found = self.ctx.rows(USERS).get(user)
        if found and found.discontinuance_day and found.terminated_at:
            return Termination(found.discontinuance_day, found.terminated_at)
        return None


def _noting(handler: Handler, job: Job, trigger: Trigger) -> Handler:
    def apply(ctx: Context, message: Inbound) -> Step | None:
        subjects: list[Subject] = list(trigger.subjects(AcceptedFacts(ctx), message))
        for subject in subjects:
            note_change(ctx, job.kind, subject.day)
        return handler.apply(ctx, message)

    return replace(handler, apply=apply)


def noting_changes(job: Job, *handlers: Handler) -> tuple[Handler, ...]:
    """The same handlers, of which those for the job's triggers also note what they change. A rejection undoes that."""
    triggers = {trigger.model.type: trigger for trigger in job.triggers}
    types = [handler.route.partition("/")[0] for handler in handlers]
    if unheard := triggers.keys() - set(types):
        raise TypeError(
            f"the job {job.kind} would never be due after {', '.join(sorted(unheard))}, which has no handler"
        )
    return tuple(
        _noting(handler, job, triggers[name]) if name in triggers else handler
        for handler, name in zip(handlers, types, strict=True)
    )
