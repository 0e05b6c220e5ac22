"""Runs one journal entry through one service, wholly or not at all."""

from collections.abc import Container, Mapping, Sequence
from datetime import datetime
from decimal import localcontext
from traceback import format_exc
from typing import Any

from msgspec import Struct

from linepack_code.basis import Rejected, step
from linepack_code.money import EXACT
from linepack_contracts import RELEASE, topics
from linepack_contracts.base import Result, Step
from linepack_contracts.instructions import AboutTransfer
from linepack_contracts.parameters import EDITION, ParametersSet
from linepack_contracts.results import (
    InstructionAccepted,
    InstructionApplied,
    InstructionRejected,
)
from linepack_machine import terms
from linepack_machine.records import SOURCE_PREFIX, Entry, Record, Results
from linepack_machine.service import Answer, Context, Handler, ReplyNeeded, Service
from linepack_machine.state import State

APPLIED = step("assumed: answers", "No rule turned it down, so it stands.")
_ECHOED = ("user", "product", "bid_id", "transfer_id", "gas_day", "month")


class Unavailable(Exception):
    """Storage or the network failed. It is no fault of the entry, which will be tried again."""


class Halted(Exception):
    """To carry on would give wrong results. An operator must act."""


def require_known_edition(entry: Entry) -> None:
    if type(entry.data) is ParametersSet and entry.data.edition > EDITION:
        raise Halted(
            f"journal entry {entry.position} moves the market to edition {entry.data.edition} of the rules, and "
            f"release {RELEASE} knows only up to edition {EDITION}"
        )


class Outcome(Struct):
    """`verdict` is `accepted`, `applied` or a reason for rejection; it is None while a reply is awaited."""

    verdict: str | None = None
    told: Answer | None = None
    records: Sequence[Record] = ()
    headlines: Sequence[Result] = ()
    deadlines: Mapping[str, datetime] = {}
    failure: str | None = None


class Machine:
    """`failed` holds the positions that were rejected as `internal_error`. They stay so, even once the bug is fixed."""

    def __init__(
        self, service: Service, state: State, failed: Container[int] = (), watched: Container[type] = ()
    ) -> None:
        self.service, self.state, self._failed, self._watched = service, state, failed, watched
        self._worked: dict[str, Any] = {}

    def handle(self, entry: Entry, heard: Answer | None = None) -> Outcome:
        """`heard` is the answer of the service that the handler comes after, or the reply of the one that it asks."""
        handler = self.service.routes[entry.data.route]
        require_known_edition(entry)
        if entry.position in self._failed:
            return self._reject(handler, entry, _internal_error())
        if heard is not None and heard.rejected:
            return Outcome("applied")
        results = Results(self.service.name, entry, self._watched)
        ctx = Context(self.state, entry, heard, results)
        if heard is not None and handler.asks:
            ctx.worked, self._worked = self._worked, {}
        try:
            if ctx.edition < handler.since:
                raise _old_edition(entry, handler.since, ctx.edition)
            with localcontext(EXACT):
                basis = handler.apply(ctx, entry.data)
            verdict = self._accept(handler, entry, basis, results)
        except ReplyNeeded:
            self.state.undo()
            self._worked = ctx.worked
            return Outcome(told=ctx.told)
        except Unavailable:
            raise
        except Exception as error:
            self.state.undo()
            if isinstance(error, Rejected) and heard is None:
                return self._reject(handler, entry, error)
            if heard is not None or not handler.answers:
                # Another service has already acted on this entry, so it can no longer be rejected.
                raise Halted(f"{self.service.name} failed on journal entry {entry.position}: {error!r}") from error
            outcome = self._reject(handler, entry, _internal_error())
            outcome.failure = format_exc()
            return outcome
        self.state.keep()
        told = ctx.told if handler.tells and not handler.asks else None
        return Outcome(verdict, told, results.records, results.headlines, results.deadlines)

    def _edition(self) -> int:
        return terms.in_force(self.state)[0].edition

    def _answer(self, entry: Entry, told: Step) -> dict[str, Any]:
        """An answer repeats the fields that name its message. In edition 1, one about a transfer has no `user`."""
        message, fields = entry.data, vars(entry.data)
        answer = {"basis": [told], "instruction": message.type}
        if message.topic == topics.TRANSFERS and isinstance(message, AboutTransfer) and self._edition() > 1:
            answer["user"] = fields[message.sender]
        for name in _ECHOED:
            if value := fields.get(name):
                answer[name] = value
        return answer

    def _accept(self, handler: Handler, entry: Entry, basis: Step | None, results: Results) -> str:
        if handler.answers and entry.data.topic in topics.INSTRUCTIONS:
            if basis is None:
                raise TypeError(f"the handler of {handler.route} gave no basis for accepting it")
            results.emit_fields(InstructionAccepted, self._answer(entry, basis))
            return "accepted"
        if handler.answers and not entry.source.startswith(SOURCE_PREFIX) and self._edition() > 1:
            results.emit_fields(InstructionApplied, self._answer(entry, basis or APPLIED))
        return "applied"

    def _reject(self, handler: Handler, entry: Entry, rejection: Rejected) -> Outcome:
        to_peers = Answer(rejected=True) if handler.tells else None
        if not handler.answers:
            return Outcome("applied", to_peers)
        results, told = Results(self.service.name, entry), rejection.step
        results.emit(
            InstructionRejected(
                reason=rejection.reason,
                paragraph=told["paragraph"],
                detail=told["text"],
                **self._answer(entry, told),
            )
        )
        return Outcome(rejection.reason, to_peers, results.records)


def _internal_error() -> Rejected:
    text = "Linepack failed while handling this message, and nothing has changed. The failure is on record."
    return Rejected("internal_error", "assumed: failure", text)


def _old_edition(entry: Entry, needed: int, edition: int) -> Rejected:
    text = "{instruction} needs edition {needed} of the rules, and the market is on edition {edition}."
    figures = {"instruction": entry.data.type, "needed": needed, "edition": edition}
    return Rejected("old_edition", "assumed: editions", text, **figures)
