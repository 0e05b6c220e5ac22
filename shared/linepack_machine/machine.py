"""Runs one journal entry through one service, wholly or not at all."""

from collections.abc import Container, Iterable, Mapping, Sequence
from datetime import datetime
from decimal import localcontext
from traceback import format_exc
from typing import Any

from msgspec import Struct

from linepack_contracts import topics
from linepack_contracts.base import Result, Step
from linepack_contracts.parameters import ParametersSet
from linepack_domain.basis import Rejected, own
from linepack_domain.money import EXACT
from linepack_machine import answers, editions, terms
from linepack_machine.context import Context, NothingDue, PeerAnswer, ReplyNeeded
from linepack_machine.failures import Halted, Unavailable
from linepack_machine.handlers import Handler
from linepack_machine.records import SOURCE_PREFIX, Entry, Record, Results, fingerprint, state_record
from linepack_machine.service import Service
from linepack_machine.showing import Touched, describe
from linepack_machine.state import State


class Outcome(Struct):
    """`verdict` is `accepted`, `applied` or a reason for rejection; it is None while a reply is awaited."""

    verdict: str | None = None
    for_peers: PeerAnswer | None = None
    records: Sequence[Record] = ()
    headlines: Sequence[Result] = ()
    deadlines: Mapping[str, datetime] = {}
    failure: str | None = None


class Machine:
    """`failed` holds the positions that were rejected as `internal_error`. They stay so, even once the bug is fixed.

    One that `is_showing` notes the changes to what its service shows, until `shown` is called.
    """

    def __init__(
        self,
        service: Service,
        state: State,
        failed: Container[int] = (),
        watched: Container[type] = (),
        *,
        is_showing: bool = False,
    ) -> None:
        self.service = service
        self.state = state
        self._failed = failed
        self._watched = watched
        self._worked: dict[str, Any] = {}
        self._shown_tables = service.shown_tables if is_showing else ()
        self._touched: list[Touched] = []

    def handler_for(self, entry: Entry) -> Handler:
        """The handler that the entry gets if it is the next, and so the peer that it must wait for."""
        return self._rulebook().handler_for(entry)

    def handle(self, entry: Entry, heard: PeerAnswer | None = None) -> Outcome:
        """`heard` is the answer of the service that the handler comes after, or the reply of the one that it asks."""
        editions.require_known(entry)
        in_force = terms.in_force(self.state)
        rulebook = self.service.rulebooks.under(in_force.parameters)
        handler = rulebook.handler_for(entry)
        if entry.position in self._failed:
            return self._reject(handler, entry, _internal_error())
        if heard is not None and heard.rejected:
            return Outcome("applied")
        results = Results(self.service.name, entry, self._watched)
        ctx = Context(self.state, entry, in_force, rulebook.readings, heard, results)
        if heard is not None and handler.asks:
            ctx.worked = self._worked
            self._worked = {}
        try:
            rulebook.require_message(entry.data)
            with localcontext(EXACT):
                basis = handler.apply(ctx, entry.data)
            verdict = self._accept(ctx, handler, entry, basis)
        except ReplyNeeded:
            self.state.undo()
            self._worked = ctx.worked
            return Outcome(for_peers=ctx.for_peers)
        except NothingDue:
            self.state.undo()
            return self._pass_over(handler, entry)
        except Unavailable:
            raise
        except Exception as error:
            self.state.undo()
            is_first_to_act = heard is None or handler.gathers
            if isinstance(error, Rejected) and is_first_to_act:
                return self._reject(handler, entry, error)
            if not (is_first_to_act and handler.answers):
                # Another service has already acted on this entry, so it can no longer be rejected.
                raise Halted(f"{self.service.name} failed on journal entry {entry.position}: {error!r}") from error
            outcome = self._reject(handler, entry, _internal_error())
            outcome.failure = format_exc()
            return outcome
        if self._shown_tables:
            self._touched += ((*changed, entry.time) for changed in self.state.changed_rows(self._shown_tables))
        self.state.keep()
        ctx.for_peers.is_report = handler.reports
        for_peers = ctx.for_peers if handler.reports or (handler.tells and not handler.asks) else None
        return Outcome(verdict, for_peers, results.records, results.headlines, results.deadlines)

    def take(self, results: list[bytes]) -> None:
        """For a service that gathers others' results."""
        assert self.service.gathers
        with localcontext(EXACT):
            self.service.gathers.take(self.state, results)
        self.state.keep()

    @property
    def has_news(self) -> bool:
        return bool(self._touched)

    def shown(self, position: int, stored: Iterable[Touched] = ()) -> list[Record]:
        """What the service holds after an entry, wherever that has changed or these `stored` rows bear on it."""
        touched, self._touched = [*self._touched, *stored], []
        if not touched:
            return []
        entry = Entry(position, touched[-1][2], "", "", ParametersSet())
        ctx = Context(self.state, entry, terms.in_force(self.state), {}, None, Results(self.service.name, entry))
        with localcontext(EXACT):
            return [
                state_record(shows.model, fingerprint(*map(str, subject)), position, held)
                for shows, subject, held in describe(ctx, self.service.shows, touched)
            ]

    def _rulebook(self) -> editions.Rulebook:
        return self.service.rulebooks.under(terms.in_force(self.state).parameters)

    def _accept(self, ctx: Context, handler: Handler, entry: Entry, basis: Step | None) -> str:
        if handler.answers and entry.data.topic in topics.INSTRUCTIONS:
            answers.accept(ctx, entry.data, basis)
            return "accepted"
        if handler.answers and not entry.source.startswith(SOURCE_PREFIX):
            if type(entry.data) is ParametersSet:  # it may have changed the rules, and is answered under the new ones
                ctx.readings = self._rulebook().readings
            answers.acknowledge(ctx, entry.data, basis)
        return "applied"

    def _reject(self, handler: Handler, entry: Entry, rejection: Rejected) -> Outcome:
        for_peers = PeerAnswer(rejected=True) if handler.tells else None
        if not handler.answers:
            return Outcome("applied", for_peers)
        ctx, results = self._afresh(entry)
        answers.reject(ctx, entry.data, rejection)
        return Outcome(rejection.reason, for_peers, results.records)

    def _pass_over(self, handler: Handler, entry: Entry) -> Outcome:
        """To the peers it is as if the entry were rejected."""
        ctx, results = self._afresh(entry)
        verdict = self._accept(ctx, handler, entry, answers.NOTHING_DUE)
        return Outcome(verdict, PeerAnswer(rejected=True) if handler.tells else None, results.records)

    def _afresh(self, entry: Entry) -> tuple[Context, Results]:
        """For the answer to an entry that has been undone."""
        results = Results(self.service.name, entry)
        return Context(self.state, entry, terms.in_force(self.state), self._rulebook().readings, None, results), results


def _internal_error() -> Rejected:
    text = "Linepack failed while handling this message, and nothing has changed. The failure is on record."
    return Rejected("internal_error", "assumed: failure", text, own())
