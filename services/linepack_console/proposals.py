"""Proposals: messages that staff mean to send, which wait for a second person if they matter enough.

A proposal's messages have fixed ids under a source of its own, so they count once however often they are sent. Each
step is one UPDATE from the step before, so of two people or two copies of the console only one takes it.
"""

import asyncio
import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any, Literal

import asyncpg
from pydantic import BaseModel
from pydantic_core import to_json
from starlette.exceptions import HTTPException

from linepack_console.effect import Effect
from linepack_contracts.base import Inbound
from linepack_contracts.envelope import Event, encode_data, model_for, read_data
from linepack_domain.basis import show_gbp
from linepack_domain.narration import period_of
from linepack_machine.failures import Unavailable
from linepack_views.views import MarketState, NotFound
from linepack_web.credentials import DATABASE_FAULTS, Caller
from linepack_web.sender import UNCONFIRMED, Sender
from linepack_web.wording import MESSAGES

Status = Literal["pending", "sending", "sent", "rejected", "stopped", "lapsed", "unconfirmed"]
Decision = Literal["approve", "reject", "withdraw"]

RETRY_SECONDS = 5.0
ALWAYS_APPROVED = {
    "parameters.set": "it sets a parameter",
    "user.terminated": "it terminates a User",
    "billing.requested": "it closes a month",
}
# Sending is given up after a quarter of an hour, since the effect that was approved may no longer be the effect.
_STATUS = """CASE WHEN status = 'pending' AND proposed_at < now() - interval '1 day' THEN 'lapsed'
    WHEN status = 'sending' AND coalesce(decided_at, proposed_at) < now() - interval '15 minutes' THEN 'unconfirmed'
    ELSE status END"""
_LISTED = f"""id, {_STATUS} status, proposed_by, proposed_at, decided_by, decided_at, why, types, users, periods,
    (effect::json ->> 'moved_gbp')::numeric moved_gbp"""
_UNFINISHED = "status IN ('pending', 'sending') AND proposed_at > now() - interval '2 days'"
_INSERT = """INSERT INTO proposals (id, status, proposed_by, messages, effect, why, types, users, periods)
    VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) ON CONFLICT DO NOTHING"""
_SAME = f"SELECT id FROM proposals WHERE {_UNFINISHED} AND {_STATUS} = status AND (proposed_by, messages) = ($1, $2)"
_DECIDE = f"""UPDATE proposals SET status = $2, decided_by = $3, decided_at = now()
    WHERE id = $1 AND {_STATUS} = 'pending' RETURNING true"""


class Listed(BaseModel):
    """`why` says why it needs a second person. It is `stopped` if its effect had changed by the time of its approval.

    While it is `sending`, Kafka has not confirmed that it has every message. If it never does, it is `unconfirmed`.
    """

    id: str
    status: Status
    proposed_by: str
    proposed_at: datetime
    decided_by: str | None
    decided_at: datetime | None
    why: str | None
    moved_gbp: Decimal
    types: list[str]
    users: list[str]
    periods: list[str]

    @property
    def title(self) -> str:
        return "; ".join(MESSAGES[name].title for name in self.types)


class Message(BaseModel):
    type: str
    data: dict[str, Any]


class Proposal(Listed):
    """`effect` is as it was when the messages were proposed."""

    messages: list[Message]
    effect: Effect

    @property
    def inbound(self) -> list[Inbound]:
        return [read_data(model_for(one.type), one.data) for one in self.messages]


def source_of(proposal_id: str) -> str:
    return f"console/{proposal_id}"


@dataclass
class Proposals:
    """`try_out` is a dry run, which blocks. Over `approval_gbp`, a proposal needs a second person."""

    pool: asyncpg.Pool
    market: MarketState
    sender: Sender
    try_out: Callable[[Sequence[Event]], Effect]
    approval_gbp: Decimal

    async def _events(self, proposal_id: str, messages: Sequence[Inbound]) -> list[Event]:
        """A market that replays a file takes them at the time at which its clock stands."""
        time = (await self.market.views()).now if self.market.replays else None
        return [Event(source_of(proposal_id), str(n), one, time) for n, one in enumerate(messages, start=1)]

    async def effect_of(self, messages: Sequence[Inbound], proposal_id: str = "new") -> Effect:
        try:
            return await asyncio.to_thread(self.try_out, await self._events(proposal_id, messages))
        except Unavailable as error:
            cause = getattr(error, "cause", error)
            raise HTTPException(503, f"Nothing was sent, as its effect cannot be worked out. {cause}") from None

    def why_approved(self, messages: Sequence[Inbound], effect: Effect) -> str | None:
        reasons = [reason for name, reason in ALWAYS_APPROVED.items() if any(one.type == name for one in messages)]
        if effect.moved_gbp > self.approval_gbp:
            reasons.append(f"it moves {show_gbp(effect.moved_gbp)}, which is over {show_gbp(self.approval_gbp)}")
        return " and ".join(reasons) or None

    async def listed(self, which: str) -> list[Listed]:
        return [Listed(**row) for row in await self.pool.fetch(f"SELECT {_LISTED} FROM proposals {which}")]

    async def unfinished(self) -> list[Listed]:
        """Those that wait for a person, or for Kafka."""
        return [one for one in await self.listed(f"WHERE {_UNFINISHED} ORDER BY proposed_at") if one.status != "lapsed"]

    async def find(self, proposal_id: str) -> Proposal:
        query = f"SELECT {_LISTED}, messages, effect FROM proposals WHERE id = $1"
        if not (row := await self.pool.fetchrow(query, proposal_id)):
            raise NotFound("No proposal has that id.")
        return Proposal(**dict(row) | {name: json.loads(row[name]) for name in ("messages", "effect")})

    async def propose(self, caller: Caller, proposal_id: str, messages: Sequence[Inbound]) -> Proposal:
        """A repeat gives the first proposal, if it has the same id or that is still unfinished."""
        sent = [Message(type=one.type, data=json.loads(encode_data(one))) for one in messages]
        text = to_json(sent).decode()
        proposal_id = await self.pool.fetchval(_SAME, caller.user, text) or proposal_id
        if not await self.pool.fetchval("SELECT true FROM proposals WHERE id = $1", proposal_id):
            effect = await self.effect_of(messages, proposal_id)
            why = self.why_approved(messages, effect)
            types = list(dict.fromkeys(one.type for one in messages))
            users = sorted({getattr(one, "user", "") for one in messages}.union(effect.charges) - {""})
            periods = sorted({period_of(one.data) for one in sent} - {""})
            stored = caller.user, text, effect.model_dump_json(), why, types, users, periods
            await self.pool.execute(_INSERT, proposal_id, "pending" if why else "sending", *stored)
        if (proposal := await self.find(proposal_id)).messages != sent:
            raise HTTPException(409, "Nothing was sent, as you have made a different proposal under that id")
        return await self._send(proposal)

    async def decide(self, caller: Caller, proposal_id: str, decision: Decision) -> Proposal:
        proposal = await self.find(proposal_id)
        is_own = caller.user.casefold() == proposal.proposed_by.casefold() and not caller.read_only
        if not (is_own if decision == "withdraw" else caller.role == "approver" and not is_own):
            raise HTTPException(403, "Only its proposer can withdraw it, and only an approver who is not can decide")
        status = "rejected"
        if decision == "approve" and proposal.status == "pending":
            is_same = (await self.effect_of(proposal.inbound, proposal_id)).digest == proposal.effect.digest
            status = "sending" if is_same else "stopped"
        if not await self.pool.fetchval(_DECIDE, proposal_id, status, caller.user):
            raise HTTPException(409, f"It is no longer pending, but {(await self.find(proposal_id)).status}")
        if status == "stopped":
            raise HTTPException(409, "Its effect has changed since it was proposed, so it is stopped. Nothing was sent")
        return await self._send(await self.find(proposal_id))

    async def _send(self, proposal: Proposal) -> Proposal:
        """Waits a little for the answers, so that the next page shows their effect."""
        if proposal.status == "sending":
            sent_by = Caller(proposal.proposed_by, role="operator", approved_by=proposal.decided_by)
            # Once it is stored as sending, it will be sent: a fault now must not be told as if it will not.
            with suppress(*DATABASE_FAULTS):
                events = await self._events(proposal.id, proposal.inbound)
                if UNCONFIRMED not in await self.sender.send(sent_by, events):
                    proposal.status = "sent"
                    await self.pool.execute("UPDATE proposals SET status = 'sent' WHERE id = $1", proposal.id)
        return proposal

    async def keep_sending(self) -> None:
        """Finishes what a restart or an outage cut short."""
        while True:
            await asyncio.sleep(RETRY_SECONDS)
            with suppress(*DATABASE_FAULTS):
                for one in await self.unfinished():
                    if one.status == "sending":
                        await self._send(await self.find(one.id))
