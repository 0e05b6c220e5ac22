"""Runs one journal entry through one service, wholly or not at all."""

from collections.abc import Container, Iterable
from decimal import localcontext
from traceback import format_exc

from linepack_contracts import topics
from linepack_contracts.parameters import ParametersSet
from linepack_domain.basis import Rejected, Step, own
from linepack_domain.money import EXACT
from linepack_machine import answers, editions, terms
from linepack_machine.context import Context, NothingDue, Outcome, PeerAnswer, ReplyNeeded
from linepack_machine.failures import Halted, Unavailable
from linepack_machine.handlers import Handler
from linepack_machine.records import SOURCE_PREFIX, Entry, Record
from linepack_machine.service import Service
from linepack_machine.showing import Touched, describe
from linepack_machine.state import State

_TEXT = "Linepack failed while handling this message, and nothing has changed. The failure is on record."
_FAILED = Rejected("internal_error", "assumed: failure", _TEXT, own())


class Machine:
    """`failed` holds the positions that were rejected as `internal_error`. They stay so, even once the bug is fixed.

    While it `is_showing`, it notes in `touched` the changes to what its service shows, until `shown` is called.
    """

    def __init__(self, service: Service, state: State, failed: Container[int] = (), watched: Container[type] = ()):
        self.service = service
        self.state = state
        self.is_showing = False
        self.touched: list[Touched] = []
        self._failed = failed
        self._ctx = Context(service.name, state, watched)

    def handler_for(self, entry: Entry) -> Handler:
        """The handler that the entry gets if it is the next, and so the peer that it must wait for."""
        return self._rulebook().handler_for(entry)

    def handle(self, entry: Entry, heard: PeerAnswer | None = None) -> Outcome:
        """`heard` is the answer of the service that the handler comes after, or the reply of the one that it asks."""
        editions.require_known(entry)
        ctx = self._ctx
        ctx.begin(entry, heard)
        rulebook = self.service.rulebook_under(ctx.parameters)
        ctx.readings = rulebook.readings
        handler = rulebook.handler_for(entry)
        if entry.position in self._failed:
            return self._turn_down(handler, entry, _FAILED)
        if heard is not None and heard.rejected:
            return ctx.end("applied")
        try:
            with localcontext(EXACT):
                basis = handler.apply(ctx, entry.data)
            verdict = self._accept(handler, entry, basis)
        except ReplyNeeded:
            question = ctx.for_peers
            self._undo(entry)
            return ctx.end(None, question)
        except NothingDue:
            return self._turn_down(handler, entry, None)
        except Unavailable:
            raise
        except Exception as error:
            is_first_to_act = heard is None or handler.gathers
            if isinstance(error, Rejected) and is_first_to_act:
                return self._turn_down(handler, entry, error)
            if not (is_first_to_act and handler.answers):
                # Another service has already acted on this entry, so it can no longer be rejected.
                self._undo(entry)
                raise Halted(f"{self.service.name} failed on journal entry {entry.position}: {error!r}") from error
            outcome = self._turn_down(handler, entry, _FAILED)
            outcome.failure = format_exc()
            return outcome
        if self.is_showing:
            for table, row in self.state.changed_rows(self.service.shown_tables):
                self.touched.append((table, row, entry.time))
        self.state.keep()
        ctx.for_peers.is_report = handler.reports
        return ctx.end(verdict, ctx.for_peers if handler.reports or (handler.tells and not handler.asks) else None)

    def take(self, results: list[bytes]) -> None:
        """For a service that gathers others' results."""
        assert self.service.gathers
        with localcontext(EXACT):
            self.service.gathers.take(self.state, results)
        self.state.keep()

    def shown(self, position: int, stored: Iterable[Touched] = ()) -> list[Record]:
        """What the service holds after an entry, wherever that has changed or these `stored` rows bear on it."""
        touched, self.touched = [*self.touched, *stored], []
        if not touched:
            return []
        ctx = Context(self.service.name, self.state)
        ctx.begin(Entry(position, touched[-1][2], "", "", ParametersSet()))
        with localcontext(EXACT):
            return list(describe(ctx, self.service.shows, touched))

    def _rulebook(self) -> editions.Rulebook:
        return self.service.rulebook_under(terms.in_force(self.state).parameters)

    def _accept(self, handler: Handler, entry: Entry, basis: Step | None) -> str:
        if handler.answers and entry.data.topic in topics.INSTRUCTIONS:
            answers.accept(self._ctx, entry.data, basis)
            return "accepted"
        if handler.answers and not entry.source.startswith(SOURCE_PREFIX):
            if type(entry.data) is ParametersSet:  # it may have changed the rules, and is answered under the new ones
                self._ctx.readings = self._rulebook().readings
            answers.acknowledge(self._ctx, entry.data, basis)
        return "applied"

    def _undo(self, entry: Entry) -> None:
        self.state.undo()
        self._ctx.discard()
        self._ctx.begin(entry)
        self._ctx.readings = self._rulebook().readings

    def _turn_down(self, handler: Handler, entry: Entry, rejection: Rejected | None) -> Outcome:
        """Undoes an entry and answers it. With no `rejection` nothing was due, which to the peers is the same."""
        self._undo(entry)
        verdict = "applied"
        if not rejection:
            verdict = self._accept(handler, entry, answers.NOTHING_DUE)
        elif handler.answers:
            answers.reject(self._ctx, entry.data, rejection)
            verdict = rejection.reason
        return self._ctx.end(verdict, PeerAnswer(rejected=True) if handler.tells else None)
