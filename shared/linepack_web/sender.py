"""Putting messages on Kafka, and waiting for their answers.

No note is kept of what was sent. The sequencer drops a repeat, and the first answer is among the results.
"""

import asyncio
from asyncio import Future
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import groupby
from typing import Any, NamedTuple

import structlog
from msgspec import Struct, json

from linepack_contracts.envelope import Event, encode_data
from linepack_contracts.results import InstructionRejected
from linepack_machine.failures import Unavailable
from linepack_machine.records import Record, identity_of
from linepack_web.batching import RequestBatcher
from linepack_web.credentials import DATABASE_FAULTS, QUERY_SECONDS, Caller

MAX_BATCH = 1000
# The sequencer orders topics by the millisecond in which each record was appended.
TOPIC_GAP_SECONDS = 0.002
LAST_LOOK_SECONDS = 1.0

log = structlog.get_logger()


class Outcome(Struct, frozen=True, omit_defaults=True):
    """What became of a message: an HTTP status, and its `answer` or else a sentence."""

    status: int
    detail: str | None = None
    reason: str | None = None
    answer: dict[str, Any] | None = None


UNANSWERED = Outcome(202, "It is safely on Kafka, and not yet answered. Send it again for the answer.")
UNCONFIRMED = Outcome(503, "Kafka did not confirm that it has it. Send it again with the same id, which is safe.")
ID_REUSED = Outcome(400, "id: a different message was sent with this id", "id_reused")


class Journalled(NamedTuple):
    """A message that is in the journal, with its data as text, and its answer if it has one yet."""

    identity: str
    type: str
    data: str
    answer: dict[str, Any] | None


# Gives the refusal, if any, of each message that has not been sent before.
Vet = Callable[[list[Event]], Awaitable[Sequence[Outcome | None]]]


class _Pending:
    def __init__(self, event: Event) -> None:
        self.event = event
        self.data = encode_data(event.data)
        self.identity = identity_of(event.data.topic, event.source, event.id)
        self.outcome: Future[Outcome] = Future()

    def settle(self, outcome: Outcome | None) -> None:
        if outcome and not self.outcome.done():
            self.outcome.set_result(outcome)

    def learn(self, entry: Journalled) -> None:
        same_data = entry.data.encode() == self.data or json.decode(entry.data) == json.decode(self.data)
        if not same_data or entry.type != self.event.data.type:
            self.settle(ID_REUSED)
        elif entry.answer:
            self.settle(Outcome(422 if entry.answer["type"] == InstructionRejected.type else 200, answer=entry.answer))


class Sender:
    """`find` gives the messages that have some identities, each with its answer as the site may show it."""

    def __init__(
        self,
        find: Callable[[list[str]], Awaitable[list[Journalled]]],
        publish: Callable[[list[Record]], Awaitable[object]],
        answer_seconds: float,
    ) -> None:
        self._find = find
        self._answer_seconds = answer_seconds
        self._publish = RequestBatcher(publish)
        self._journalled = RequestBatcher(self._look_up, QUERY_SECONDS)
        self._waiting: dict[str, set[_Pending]] = defaultdict(set)

    async def watch(self, answers: AsyncIterator[set[str]]) -> None:
        """`answers` gives the identities that each stored batch has answered. One query serves all who wait for them.

        An answer can be stored before its message's entry, so it is looked up until both are there.
        """
        awaited: set[str] = set()
        async for answered in answers:
            awaited = {
                key for key in awaited | answered if any(not one.outcome.done() for one in self._waiting.get(key, ()))
            }
            if awaited:
                with suppress(*DATABASE_FAULTS):  # they time out, and are told that the message is on Kafka
                    await self._look_up(awaited)

    async def _look_up(self, identities: Iterable[str]) -> set[str]:
        """Tells those who wait for these messages what is known, and says which are in the journal."""
        entries = await self._find(list(identities))
        for entry in entries:
            for one in self._waiting.get(entry.identity, ()):
                one.learn(entry)
        return {entry.identity for entry in entries}

    async def send(self, caller: Caller, events: Sequence[Event], vet: Vet | None = None) -> list[Outcome]:
        """In order. Only new messages are vetted, so a resend gets its first answer whatever has changed since."""
        pending = list(map(_Pending, events))
        if pending:
            with self._listening(pending):
                known = await self._journalled(one.identity for one in pending)
                new = [one for one in pending if one.identity not in known]
                for one, refusal in zip(new, await vet([one.event for one in new]) if vet else (), strict=False):
                    one.settle(refusal)
                await self._publish_in_order(caller, [one for one in new if not one.outcome.done()])
                await self._wait_for_answers(pending)
        return [one.outcome.result() if one.outcome.done() else UNANSWERED for one in pending]

    @contextmanager
    def _listening(self, pending: list[_Pending]) -> Iterator[None]:
        for one in pending:
            self._waiting[one.identity].add(one)
        try:
            yield
        finally:
            for one in pending:
                self._waiting[one.identity].remove(one)
                if not self._waiting[one.identity]:
                    del self._waiting[one.identity]

    async def _wait_for_answers(self, pending: list[_Pending]) -> None:
        """It looks once more at the end, since another copy may have stored what this one did not see."""
        await asyncio.wait([one.outcome for one in pending], timeout=self._answer_seconds)
        if unanswered := [one.identity for one in pending if not one.outcome.done()]:
            with suppress(*DATABASE_FAULTS):
                await asyncio.wait_for(self._journalled(unanswered), LAST_LOOK_SECONDS)

    async def _publish_in_order(self, caller: Caller, new: list[_Pending]) -> None:
        """Kafka keeps order only within a topic, so each run waits for the one before. None follows a failure."""
        sent_by = caller.authid, caller.authtype
        confirmed = 0
        try:
            for topic, run in groupby(new, key=lambda one: one.event.data.topic):
                if confirmed:
                    await asyncio.sleep(TOPIC_GAP_SECONDS)
                records = [Record(topic, caller.user, one.event.encode(one.data, *sent_by)) for one in run]
                await self._publish(records)
                confirmed += len(records)
        except Unavailable as error:
            log.warning("not confirmed by Kafka", cause=str(error))
            for one in new[confirmed:]:
                one.settle(UNCONFIRMED)
