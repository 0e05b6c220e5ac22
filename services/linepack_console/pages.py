"""The console's own pages. Each is also JSON, under /api."""

import json
from dataclasses import replace
from datetime import date, datetime
from typing import Annotated, Any

from pydantic import BaseModel

from linepack_console.day import read_day
from linepack_console.journal import journalled, read_journal
from linepack_console.proposals import Listed, Proposal, Proposals, source_of
from linepack_console.timetable import read_timetable
from linepack_console.today import KINDS, Today, wanting_attention
from linepack_contracts.parameters import Parameters
from linepack_views import credit, register, results
from linepack_views.parameters import AnyDay, Id, Name, one_of
from linepack_views.projections import identity
from linepack_views.views import UNREJECTED, Page, Paged, Views
from linepack_web.common_pages import COMMON_ROUTES
from linepack_web.pages import MAX_ITEMS, PAGE_SIZE, PageNumber, Route
from linepack_web.site import Visit

FIRST_OF_EACH_KIND = 5
_OF_TYPE = "results WHERE type = $1"
_REJECTIONS = """results WHERE type = 'instruction.rejected' AND ($1::text IS NULL OR "user" = $1)
    AND ($2::text IS NULL OR reference = $2) AND ($3::date IS NULL OR gas_day = $3)
    AND ($4::text IS NULL OR data::json ->> 'reason' = replace($4, ' ', '_'))"""
_MONTHS = 'SELECT "user", array_agg(month ORDER BY month) FROM user_months WHERE "user" = ANY ($1) GROUP BY 1'


def _proposals(visit: Visit) -> Proposals:
    proposals: Proposals = visit.request.app.state.desk.proposals
    return proposals


async def read_today(visit: Visit, views: Views, kind: Annotated[str, one_of(KINDS.keys)] | None = None) -> Today:
    """What wants an operator's attention, of one kind or of all, the most urgent first."""
    most = None if visit.is_api else MAX_ITEMS if kind else FIRST_OF_EACH_KIND
    return await wanting_attention(views, await _proposals(visit).unfinished(), [kind] if kind else KINDS, most)


async def read_proposals(visit: Visit, views: Views) -> Paged[Listed]:
    """What staff have proposed, the latest first."""
    return Paged.starting(await _proposals(visit).listed(f"ORDER BY proposed_at DESC {views.window}"), views)


class ProposalPage(Proposal):
    """`received` has the number of each message that is in the journal, with its answer once it has one."""

    received: dict[int, dict[str, Any] | None]


async def read_proposal(visit: Visit, proposal_id: Id) -> ProposalPage:
    """One proposal, with its effect and what became of each message."""
    proposal = await _proposals(visit).find(proposal_id)
    numbered = enumerate(proposal.messages, start=1)
    numbers = {identity(one.type, source_of(proposal_id), str(number)): number for number, one in numbered}
    found = await journalled(visit.market.pool, list(numbers))
    return ProposalPage(**dict(proposal), received={numbers[one.identity]: one.answer for one in found})


async def read_trades(views: Views) -> Page:
    """The rounds of trade between ASEPs, the latest first."""
    return await views.paged(_OF_TYPE, "sequence DESC", "trade.cleared")


async def read_closes(views: Views) -> Page:
    """Each close of a ledger's month, the latest first, with its figures and any gaps that were waived."""
    return await views.paged(_OF_TYPE, "sequence DESC", "month.closed")


class Users(BaseModel):
    """`users` gives the months for which each has results."""

    users: dict[str, list[str]]
    credit: list[credit.Standing]
    page: int
    more: bool


async def read_users(views: Views) -> Users:
    """Each registered User against its credit limit."""
    names = Paged.of([one.user for one in await register.users(views)], views)
    months = {row[0]: row[1] for row in await views.pool.fetch(_MONTHS, names.items)}
    return Users(users=months, credit=await credit.standings(views, names.items), page=names.page, more=names.more)


class Register(BaseModel):
    users: list[register.RegisteredUser]
    aseps: list[register.RegisteredAsep]


async def read_register(views: Views) -> Register:
    """The registered Users, with any sanction or termination, and the ASEPs with their reserve prices."""
    return Register(users=await register.users(views), aseps=list((await register.aseps(views)).values()))


class Parameter(BaseModel):
    name: str
    value: Any
    default: Any
    meaning: str | None

    @property
    def is_default(self) -> bool:
        return bool(self.value == self.default)


class DatedChange(BaseModel):
    """A parameter's value for `from_day` and later Days. It leaves the value in force as it is."""

    name: str
    value: Any
    from_day: date
    received_at: datetime


class InForce(BaseModel):
    edition: int
    parameters: list[Parameter]
    dated: list[DatedChange]


async def read_parameters(views: Views) -> InForce:
    """The edition of the rules and every parameter, as they are in force, and the changes that have a date."""
    values = views.parameters.model_dump(mode="json")
    defaults = Parameters().model_dump(mode="json")
    listed = [
        Parameter(name=name, value=values[name], default=defaults[name], meaning=field.description)
        for name, field in Parameters.model_fields.items()
    ]
    dated = []
    for _, time, text in await views.pool.fetch(UNREJECTED, ["parameters.set"], None):
        if day := (changed := json.loads(text)).pop("from_day", None):
            dated += [DatedChange(name=name, value=changed[name], from_day=day, received_at=time) for name in changed]
    return InForce(edition=values["edition"], parameters=listed, dated=dated)


class Operations(BaseModel):
    """`lag` is the records that each service has still to read. It is empty while Kafka cannot be reached."""

    lag: dict[str, int]
    rejections: Page
    dead_letters: Page


async def read_operations(
    visit: Visit,
    views: Views,
    user: Name = None,
    reference: Name = None,
    gas_day: AnyDay = None,
    reason: Name = None,
    rejections: PageNumber = 1,
    dead_letters: PageNumber = 1,
) -> Operations:
    """Each service's lag, the rejections that match the filters, and the dead letters, the latest first."""
    of_rejections, of_letters = (replace(views, page=page, size=PAGE_SIZE) for page in (rejections, dead_letters))
    return Operations(
        lag=visit.request.app.state.projector.lags,
        rejections=await of_rejections.paged(_REJECTIONS, "sequence DESC", user, reference, gas_day, reason),
        dead_letters=await of_letters.paged(_OF_TYPE, "sequence DESC", "message.refused"),
    )


ROUTES = (
    *COMMON_ROUTES,
    Route("/", read_today, "today"),
    Route("/proposals", read_proposals, "proposals"),
    Route("/proposals/{proposal_id}", read_proposal, "proposal"),
    Route("/journal", read_journal, "journal"),
    Route("/day", read_day, "day"),
    Route("/auctions/{result_id}", results.read_auction, "auction", PAGE_SIZE),
    Route("/trades", read_trades, "trades"),
    Route("/trades/{result_id}", results.read_trade, "trade"),
    Route("/closes", read_closes, "closes"),
    Route("/users", read_users, "users"),
    Route("/register", read_register, "register"),
    Route("/parameters", read_parameters, "parameters"),
    Route("/timetable", read_timetable, "timetable"),
    Route("/operations", read_operations, "operations"),
)
