"""One Day at the entry points, as it stands now."""

from datetime import date
from decimal import Decimal

from pydantic import BaseModel

from linepack_contracts.states import PoolNow, StandingConstraint
from linepack_views.views import Result, Views

_MEASURED = "FROM results WHERE type = 'pool.measured'"
_NEWS = """gas_day = $1 AND type IN ('pool.measured', 'capacity.curtailed', 'shortfall.unmet', 'allocation.completed')
    ORDER BY sequence"""
_OWED = """
    SELECT "user", CASE kind WHEN 'entry_overrun' THEN reference END asep, sum(amount_gbp) amount_gbp,
        (array_agg(id ORDER BY sequence DESC))[1] result_id
    FROM results WHERE gas_day = $1 AND type = 'charge.raised' AND kind = $2 GROUP BY 1, 2 ORDER BY 1, 2"""


class Owed(BaseModel):
    """What a User's charges of one kind for a Day come to. `result_id` is the latest of them."""

    user: str
    asep: str | None
    amount_gbp: Decimal
    result_id: str


class Day(BaseModel):
    """`now` has each pool as it stands, and `pools` its latest `pool.measured`, which explains such figures.

    `events` has each curtailment, and the latest unmet Shortfall of each pool that still has a Shortfall.
    """

    gas_day: date | None
    earlier: date | None = None
    later: date | None = None
    now: list[PoolNow] = []
    constraints: list[StandingConstraint] = []
    pools: list[Result] = []
    events: list[Result] = []
    auctions: list[Result] = []
    overruns: list[Owed] = []
    neutrality: list[Owed] = []


def latest_for(pools: list[PoolNow], result_type: str, results: list[Result]) -> list[Result]:
    """Each pool's latest result of a type, if it has one."""
    latest = {(one.data["gas_day"], *one.data["aseps"]): one for one in results if one.type == result_type}
    return [found for pool in pools if (found := latest.get((str(pool.gas_day), *pool.aseps)))]


async def read_day(views: Views, gas_day: date | None = None) -> Day:
    """Capability, holdings, Shortfall, overruns and neutrality, for a Day or else the one measured last."""
    gas_day = gas_day or await views.pool.fetchval(f"SELECT gas_day {_MEASURED} ORDER BY sequence DESC LIMIT 1")
    if gas_day is None:
        return Day(gas_day=None)
    now = sorted(await views.held(PoolNow, first=gas_day, last=gas_day), key=lambda pool: pool.aseps)
    news = await views.select(_NEWS, gas_day)
    unmet = latest_for([pool for pool in now if pool.shortfall_kwh], "shortfall.unmet", news)
    return Day(
        gas_day=gas_day,
        earlier=await views.pool.fetchval(f"SELECT max(gas_day) {_MEASURED} AND gas_day < $1", gas_day),
        later=await views.pool.fetchval(f"SELECT min(gas_day) {_MEASURED} AND gas_day > $1", gas_day),
        now=now,
        constraints=await views.held(StandingConstraint, first=gas_day, last=gas_day),
        pools=latest_for(now, "pool.measured", news),
        events=[one for one in news if one.type == "capacity.curtailed"] + unmet,
        auctions=[one for one in news if one.type == "allocation.completed" and one.data["allocated_kwh"]],
        overruns=[Owed(**row) for row in await views.pool.fetch(_OWED, gas_day, "entry_overrun")],
        neutrality=[Owed(**row) for row in await views.pool.fetch(_OWED, gas_day, "balancing_neutrality")],
    )
