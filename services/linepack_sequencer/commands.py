"""The timetable's commands: when the Code says that each is due, and the message that asks for it."""

from datetime import date, datetime
from functools import lru_cache

from linepack_code import gates
from linepack_code.calendar import Calendar, gas_year_of, on_date
from linepack_code.periods import first_period
from linepack_contracts.envelope import Event, model_for, read_data
from linepack_contracts.parameters import Parameters
from linepack_contracts.values import write_instant
from linepack_machine.records import SOURCE_PREFIX
from linepack_sequencer.tables import Job

SOURCE = f"{SOURCE_PREFIX}timetable"
# Commands that are due together go in this order.
KINDS = (
    "day_end",
    "capacity_trade",
    "monthly_tolerance",
    "daily_capacity",
    "interruptible_capacity",
    "daily_tolerance",
    "settlement",
    "overrun",
    "year_close",
    "assessment",
)


def scheduled(kind: str, day: date, parameters: Parameters, calendar: Calendar) -> datetime:
    """A Day is settled, and its overruns charged, once it is before the relevant period of X2.5.2(c)."""
    match kind:
        case "day_end":
            return calendar.end(day)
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
        case "settlement" | "overrun":
            return on_date(calendar.business_day(day, parameters.relevant_period_days + 1), parameters.settlement_time)
        case "year_close":
            return calendar.business_deadline(day, parameters.year_close_days)
        case _:
            return on_date(day, parameters.assessment_time)


def turn(job: Job) -> tuple[datetime, int]:
    return job.due, KINDS.index(job.kind)


@lru_cache(maxsize=256)
def command_id(job: Job) -> str:
    return f"{job.kind}/{job.day}/{job.month}/{write_instant(job.due)}".replace("//", "/")


def command(job: Job) -> Event:
    fields: dict[str, object] = {"month": job.month} if job.month else {"gas_day": job.day}
    if job.kind == "year_close":
        message_type, fields = "incentive.year_closed", {"gas_year": gas_year_of(job.day)}
    elif job.kind == "day_end":
        message_type = "day.ended"
    elif job.kind in ("settlement", "overrun", "assessment"):
        message_type = f"{job.kind}.requested"
    else:
        message_type, fields = "allocation.requested", {"product": job.kind, **fields}
    return Event(SOURCE, command_id(job), read_data(model_for(message_type), fields), job.due)
