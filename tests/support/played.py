"""A generated market, played in memory, with what stood before and after each entry."""

from datetime import date
from functools import lru_cache
from types import SimpleNamespace

from linepack import memory
from linepack_domain.calendar import days
from linepack_machine import terms
from linepack_market import holdings
from tests.support.generated import ASEPS, USERS, generated_market
from tests.support.market import parsed

MONTH = "2007-11"
DAYS = list(days(date(2007, 11, 12), date(2007, 11, 15)))


def tables(market, service):
    """Enough of a handler's context to read with."""
    state = market.machines[service].state
    parameters, calendar = terms.in_force(state)
    return SimpleNamespace(rows=state.rows, parameters=parameters, calendar=calendar, readings={})


def every_holding(market, service):
    ctx = tables(market, service)
    return {(day, a, u): holdings.firm_kwh(ctx, day, a, u) for day in DAYS for a in ASEPS for u in USERS}


@lru_cache(maxsize=24)
def played(seed):
    """Each entry with its results. For a run or a transfer, capacity's holdings before, and both services' after."""
    market, steps = memory.fresh_market(), []
    for entry in memory.sequence(generated_market(seed), timetable=True):
        is_run = entry.data.type in ("allocation.requested", "capacity_transfer.confirmed")
        before = every_holding(market, "capacity") if is_run else None
        values = [record.value for record in market.apply(entry)]
        after = [every_holding(market, service) for service in ("capacity", "surrender")] if is_run else None
        steps.append(SimpleNamespace(entry=entry, values=values, results=parsed(values), before=before, after=after))
    return market, steps


def published(seed):
    """What `memory.replay` gives for the market, with the timetable on."""
    return [value for step in played(seed)[1] for value in step.values]


def runs(seed, product):
    found = [step for step in played(seed)[1] if step.entry.data.route == f"allocation.requested/{product}"]
    assert found
    return found


def everything(seed, result_type, **wanted):
    return [data for step in played(seed)[1] for data in step.results.of(result_type, **wanted)]
