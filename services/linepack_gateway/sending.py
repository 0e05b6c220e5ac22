"""Putting a User's messages on Kafka, and waiting for their answers.

The gateway keeps no note of what it sent. The sequencer drops a repeat, and the first answer is among the results.
"""

import asyncio
from asyncio import Future
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import groupby
from typing import NamedTuple, Self

import asyncpg
import structlog
from msgspec import json
from starlette.exceptions import HTTPException

from linepack_contracts.base import Inbound
from linepack_contracts.envelope import ContractError, Event, encode_data
from linepack_contracts.instructions import LimitsSet
from linepack_gateway.batching import RequestBatcher
from linepack_gateway.costs import most_cost, over_limit
from linepack_gateway.credentials import Caller
from linepack_gateway.mailbox import JOIN_ANSWER, Mailbox, event_in
from linepack_gateway.metrics import Metrics
from linepack_gateway.privacy import Json
from linepack_gateway.senders import SENDER_FIELDS, may_send, source_of
from linepack_machine.failures import Unavailable
from linepack_machine.records import Record
from linepack_views.projections import identity
from linepack_views.views import Views
from linepack_views.web import DATABASE_FAULTS

Publish = Callable[[list[Record]], Awaitable[object]]
# A message's answer, or why it was not sent or may not have been, or None while it has no answer.
Outcome = Json | ContractError | HTTPException | None

# The sequencer orders topics by the millisecond in which each record was appended.
TOPIC_GAP_SECONDS = 0.002
LAST_LOOK_SECONDS = 1.0

_JOURNALLED = f"""
    SELECT e.identity, e.type, e.data AS sent, d.envelope, r.data FROM entries e {JOIN_ANSWER}
    WHERE e.identity = ANY ($1)"""

log = structlog.get_logger()


class _Pending(NamedTuple):
    """`data` is the event's, encoded."""

    identity: str
    event: Event
    data: bytes
    outcome: Future[Outcome]

    @classmethod
    def of(cls, source: str, given: Event) -> Self:
        event = Event(source, given.id, given.data)
        return cls(identity(event.data.type, source, event.id), event, encode_data(event.data), Future())

    def is_in(self, entry: asyncpg.Record) -> bool:
        same_data = entry["sent"].encode() == self.data or json.decode(entry["sent"]) == json.decode(self.data)
        return bool(same_data and entry["type"] == self.event.data.type)


def require_may_send(caller: Caller, message_type: str) -> None:
    if caller.read_only:
        raise HTTPException(403, "This key is read-only")
    if message_type not in SENDER_FIELDS:
        raise HTTPException(403, f"A User cannot send {message_type}")
    if message_type == LimitsSet.type and caller.max_cost_gbp is not None:
        raise HTTPException(403, "A key or account that has a limit on cost cannot change the User's limits")


def forbidden(caller: Caller, message: Inbound) -> HTTPException | None:
    """Why the message is not this caller's to send, if it is not."""
    try:
        require_may_send(caller, message.type)
    except HTTPException as refusal:
        return refusal
    if may_send(caller.user, message):
        return None
    return HTTPException(403, f"The {SENDER_FIELDS[message.type]} of this message must be {caller.user}")


class Sender:
    def __init__(self, pool: asyncpg.Pool, publish: Publish, metrics: Metrics, answer_seconds: float) -> None:
        self._pool = pool
        self._metrics = metrics
        self._answer_seconds = answer_seconds
        self._publish = RequestBatcher(publish)
        self._journalled = RequestBatcher(self._look_up)
        self._waiting: dict[str, dict[Future[Outcome], _Pending]] = defaultdict(dict)

    async def watch(self, mailbox: Mailbox) -> None:
        """Whenever more has been stored, one query serves all whose answers have come.

        An answer can be stored before its message's entry, so it is looked up until both are there.
        """
        while True:
            await mailbox.stored.wait()
            mailbox.stored.clear()
            mailbox.answered = {key for key in mailbox.answered if self._is_awaited(key)}
            if mailbox.answered:
                with suppress(*DATABASE_FAULTS):  # they time out, and are told that the message is on Kafka
                    await self._look_up(mailbox.answered)

    def _is_awaited(self, key: str) -> bool:
        return not all(outcome.done() for outcome in self._waiting.get(key, ()))

    async def _look_up(self, identities: Iterable[str]) -> set[str]:
        """Gives those who wait for these messages what is known, and says which are in the journal."""
        rows = await self._pool.fetch(_JOURNALLED, list(identities))
        for row in rows:
            for outcome, one in self._waiting.get(row["identity"], {}).items():
                if outcome.done():
                    continue
                if not one.is_in(row):
                    outcome.set_result(ContractError("id_reused", "id: a different message was sent with this id"))
                elif row["envelope"]:
                    outcome.set_result(event_in(row))
        return {row["identity"] for row in rows}

    async def send(self, caller: Caller, events: Sequence[Event]) -> list[Outcome]:
        """In order, under the caller's own source, and with no time: that is Kafka's to give."""
        pending = [_Pending.of(source_of(caller.user), event) for event in events]
        for one in pending:
            if refusal := forbidden(caller, one.event.data):
                one.outcome.set_result(refusal)
        if allowed := [one for one in pending if not one.outcome.done()]:
            with self._listening(allowed), self._metrics.answer_seconds.time():
                known = await self._journalled(one.identity for one in allowed)
                new = [one for one in allowed if one.identity not in known]
                await self._publish_in_order(caller, await self._within_limit(caller, new))
                await self._wait_for_answers(allowed)
        return [one.outcome.result() if one.outcome.done() else None for one in pending]

    @contextmanager
    def _listening(self, pending: list[_Pending]) -> Iterator[None]:
        for one in pending:
            self._waiting[one.identity][one.outcome] = one
        try:
            yield
        finally:
            for one in pending:
                del self._waiting[one.identity][one.outcome]
                if not self._waiting[one.identity]:
                    del self._waiting[one.identity]

    async def _wait_for_answers(self, pending: list[_Pending]) -> None:
        """It looks once more at the end, since another copy may have stored what this one did not see."""
        await asyncio.wait([one.outcome for one in pending], timeout=self._answer_seconds)
        if unanswered := [one.identity for one in pending if not one.outcome.done()]:
            with suppress(*DATABASE_FAULTS):
                async with asyncio.timeout(LAST_LOOK_SECONDS):
                    await self._journalled(unanswered)

    async def _within_limit(self, caller: Caller, new: list[_Pending]) -> list[_Pending]:
        """Only new messages are judged, so that a resend gets its first answer even if its auction has moved on."""
        if caller.max_cost_gbp is not None:
            views = Views(self._pool, caller.user)
            for one in new:
                refusal = over_limit(caller, await most_cost(views, one.event.data))
                if refusal and not one.outcome.done():
                    one.outcome.set_result(refusal)
        return [one for one in new if not one.outcome.done()]

    async def _publish_in_order(self, caller: Caller, new: list[_Pending]) -> None:
        """Kafka keeps order only within a topic, so each run waits for the one before. None follows a failure."""
        authid = caller.authid
        confirmed = 0
        try:
            for topic, run in groupby(new, key=lambda one: one.event.data.topic):
                if confirmed:
                    await asyncio.sleep(TOPIC_GAP_SECONDS)
                records = [Record(topic, caller.user, one.event.encode(one.data, authid)) for one in run]
                await self._publish(records)
                confirmed += len(records)
        except Unavailable as error:
            log.warning("not confirmed by Kafka", cause=str(error))
            detail = "Kafka did not confirm that it has the message. Send it again with the same id, which is safe"
            for one in new[confirmed:]:
                if not one.outcome.done():
                    one.outcome.set_result(HTTPException(503, detail, {"Retry-After": "1"}))
