"""The console's own pages. Each is also JSON, under /api."""

from datetime import date, datetime
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import Query
from pydantic import BaseModel

from linepack_console import journal
from linepack_console.day import Day, day
from linepack_console.proposals import Listed, Proposal, Proposals, source_of
from linepack_console.timetable import Plan, Planner
from linepack_console.today import Item, wanting_attention
from linepack_contracts.parameters import Parameters
from linepack_views import credit
from linepack_views.market_state import DatedChange, RegisteredAsep, RegisteredUser
from linepack_views.projections import identity
from linepack_views.views import PAGE_SIZE, Auction, Page, Paged, Trade
from linepack_web import common_pages
from linepack_web.pages import Pages
from linepack_web.parameters import Id, PageNumber, Text
from linepack_web.site import Visit

_REJECTIONS = """results WHERE type = 'instruction.rejected' AND ($1::text IS NULL OR "user" = $1)
    AND ($2::text IS NULL OR reference = $2) AND ($3::date IS NULL OR gas_day = $3)
    AND ($4::text IS NULL OR data::json ->> 'reason' = replace($4, ' ', '_'))"""
_MONTHS = 'SELECT "user", array_agg(month ORDER BY month) FROM user_months WHERE "user" = ANY ($1) GROUP BY 1'

pages = Pages(common_pages.pages)


def _proposals(visit: Visit) -> Proposals:
    proposals: Proposals = visit.request.app.state.desk.proposals
    return proposals


class Today(BaseModel):
    now: datetime
    items: list[Item]


@pages("/", "today")
async def read_today(visit: Visit, kind: Text | None = None) -> Today:
    """What wants an operator's attention, of one kind or of all, the most urgent first."""
    items = await wanting_attention(visit.views, visit.market, await _proposals(visit).unfinished())
    return Today(now=(await visit.market.terms()).now, items=[one for one in items if kind in (None, one.kind)])


@pages("/proposals", "proposals")
async def read_proposals(visit: Visit, page: PageNumber = 1) -> Paged[Listed]:
    """What staff have proposed, the latest first."""
    return Paged.starting(await _proposals(visit).listed((page - 1) * PAGE_SIZE, PAGE_SIZE + 1), page)


class ProposalPage(Proposal):
    """`received` has the number of each message that is in the journal, with its answer once it has one."""

    received: dict[int, dict[str, Any] | None]


@pages("/proposals/{proposal_id}", "proposal")
async def read_proposal(visit: Visit, proposal_id: Id) -> ProposalPage:
    """One proposal, with its effect and what became of each message."""
    proposal = await _proposals(visit).find(proposal_id)
    numbered = enumerate(proposal.messages, start=1)
    numbers = {identity(one.type, source_of(proposal_id), str(number)): number for number, one in numbered}
    found = await journal.journalled(visit.market.pool, list(numbers))
    return ProposalPage(**dict(proposal), received={numbers[one.identity]: one.answer for one in found})


@pages("/journal", "journal")
async def read_journal(
    visit: Visit,
    person: Text | None = None,
    type: Text | None = None,
    name: Text | None = None,
    gas_day: date | None = None,
    position: Annotated[int | None, Query(ge=1, lt=2**63)] = None,
    page: PageNumber = 1,
) -> Paged[journal.Entry]:
    """The journal's entries, the latest first, with who sent and who approved each."""
    only = person and quote(person, safe=" @"), type, name, gas_day, position
    return Paged.starting(await journal.search(visit.market.pool, *only, page=page), page)


@pages("/day", "day")
async def read_day(visit: Visit, gas_day: date | None = None) -> Day:
    """Capability, holdings, Shortfall, overruns and neutrality, for a Day or else the one measured last."""
    return await day(visit.views, gas_day)


@pages("/auctions/{result_id}", "auction")
async def read_auction(visit: Visit, result_id: Id, page: PageNumber = 1) -> Auction:
    """One run: its stacks, and what each bid was told, best price first."""
    return await visit.views.auction(result_id, page)


@pages("/trades", "trades")
async def read_trades(visit: Visit, page: PageNumber = 1) -> Page:
    """The rounds of trade between ASEPs, the latest first."""
    return await visit.views.latest("trade.cleared", page)


@pages("/trades/{result_id}", "trade")
async def read_trade(visit: Visit, result_id: Id) -> Trade:
    """One round: its flows between ASEPs, and each ASEP's statistics."""
    return await visit.views.trade(result_id)


@pages("/closes", "closes")
async def read_closes(visit: Visit, page: PageNumber = 1) -> Page:
    """Each close of a ledger's month, the latest first, with its figures and any gaps that were waived."""
    return await visit.views.latest("month.closed", page)


class Users(BaseModel):
    """`users` gives the months for which each has results."""

    users: dict[str, list[str]]
    credit: list[credit.Standing]
    page: int
    more: bool


@pages("/users", "users")
async def read_users(visit: Visit, page: PageNumber = 1) -> Users:
    """Each registered User against its credit limit."""
    rest = [one.user for one in await visit.market.users()][(page - 1) * PAGE_SIZE :]
    names = rest[:PAGE_SIZE]
    months = {row[0]: row[1] for row in await visit.views.pool.fetch(_MONTHS, names)}
    return Users(users=months, credit=await credit.standings(visit.views, names), page=page, more=rest != names)


class Register(BaseModel):
    users: list[RegisteredUser]
    aseps: list[RegisteredAsep]


@pages("/register", "register")
async def read_register(visit: Visit) -> Register:
    """The registered Users, with any sanction or termination, and the ASEPs with their reserve prices."""
    return Register(users=await visit.market.users(), aseps=await visit.market.aseps())


class Parameter(BaseModel):
    name: str
    value: Any
    default: Any
    meaning: str | None

    @property
    def is_default(self) -> bool:
        return bool(self.value == self.default)


class InForce(BaseModel):
    edition: int
    parameters: list[Parameter]
    dated: list[DatedChange]


@pages("/parameters", "parameters")
async def read_parameters(visit: Visit) -> InForce:
    """The edition of the rules and every parameter, as they are in force, and the changes that have a date."""
    values = (await visit.market.terms()).parameters.model_dump(mode="json")
    defaults = Parameters().model_dump(mode="json")
    listed = [
        Parameter(name=name, value=values[name], default=defaults[name], meaning=field.description)
        for name, field in Parameters.model_fields.items()
    ]
    return InForce(edition=values["edition"], parameters=listed, dated=await visit.market.dated_changes())


@pages("/timetable", "timetable")
async def read_timetable(visit: Visit, page: PageNumber = 1) -> Plan:
    """The commands to come, the earliest first, each with what it still lacks; and those rejected for lack of it."""
    planner: Planner = visit.request.app.state.planner
    return await planner.plan(page)


class Operations(BaseModel):
    """`lag` is the records that each service has still to read. It is empty while Kafka cannot be reached."""

    lag: dict[str, int]
    rejections: Page
    dead_letters: Page


@pages("/operations", "operations")
async def read_operations(
    visit: Visit,
    user: Text | None = None,
    reference: Text | None = None,
    gas_day: date | None = None,
    reason: Text | None = None,
    rejections: PageNumber = 1,
    dead_letters: PageNumber = 1,
) -> Operations:
    """Each service's lag, the rejections that match the filters, and the dead letters, the latest first."""
    return Operations(
        lag=visit.request.app.state.projector.lags,
        rejections=await visit.views.paged(_REJECTIONS, "sequence DESC", rejections, user, reference, gas_day, reason),
        dead_letters=await visit.views.latest("message.refused", dead_letters),
    )
