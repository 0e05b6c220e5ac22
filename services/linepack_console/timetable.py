"""What the timetable will run next, from the sequencer's own plan, and what it has had rejected."""

import asyncio
from datetime import datetime

from starlette.exceptions import HTTPException

from linepack_contracts.states import PlannedCommand
from linepack_machine.failures import Unavailable
from linepack_views.projections import NOT_REJECTED
from linepack_views.views import Paged, Result, Views
from linepack_web.site import Visit

# Commands that lacked their data, where no later one has been run for the Day. Any later assessment replaces one.
_REJECTED = f"""id = ANY (ARRAY(
    SELECT DISTINCT ON (type, last_day) a.id FROM answers a JOIN entries c USING (position)
    WHERE a."user" IS NULL AND verdict = 'rejected' AND type = ANY ($1) AND NOT EXISTS (
        SELECT FROM entries e WHERE type = c.type AND position > c.position AND {NOT_REJECTED}
        AND (last_day IS NOT DISTINCT FROM c.last_day OR type = 'assessment.requested'))
    ORDER BY type, last_day, position DESC)) AND data::json ->> 'reason' = 'missing_data' ORDER BY sequence"""
_RUN_AGAIN = ["settlement.requested", "overrun.requested", "assessment.requested", "incentive.year_closed"]


class Plan(Paged[PlannedCommand]):
    now: datetime
    rejected: list[Result]


async def read_timetable(visit: Visit, views: Views) -> Plan:
    """The commands to come, the earliest first, each with what it still lacks; and those rejected for lack of it."""
    try:
        planned = await asyncio.to_thread(visit.request.app.state.engine.plan)
    except Unavailable as error:
        raise HTTPException(503, f"The sequencer's plan cannot be read. {getattr(error, 'cause', error)}") from None
    return Plan.of(planned, views, now=views.now, rejected=await views.select(_REJECTED, _RUN_AGAIN))
