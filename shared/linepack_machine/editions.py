"""How the rules of an earlier edition take the place of the current ones. See "Changing a rule" in the manual."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

from linepack_contracts import RELEASE
from linepack_contracts.base import Inbound
from linepack_contracts.parameters import EDITION, Parameters, ParametersSet
from linepack_domain.basis import Rejected, own, public
from linepack_machine import terms
from linepack_machine.context import Context, Reading
from linepack_machine.failures import Halted
from linepack_machine.handlers import Handler
from linepack_machine.records import Entry
from linepack_machine.state import State, Table

PARAGRAPH = "assumed: editions"


@dataclass(frozen=True)
class Edition:
    """Where an edition differs from the next one, in one package.

    `readings`, `handlers` and the types of message that it `lacks` hold under this edition and every earlier one.
    `leaving` handles the entry that moves a market on from it. `afterwards` holds under every later edition, to deal
    with what this one left unrecorded. `tables` are what these need beyond the service's own.
    """

    number: int
    readings: tuple[Reading, ...] = ()
    handlers: tuple[Handler, ...] = ()
    lacks: tuple[type[Inbound], ...] = ()
    leaving: Handler | None = None
    afterwards: tuple[Reading, ...] = ()
    tables: tuple[Table[Any], ...] = ()


class Rulebook:
    """A service's handlers and rules as they stand under one edition."""

    def __init__(self, number: int, handlers: Iterable[Handler], editions: Iterable[Edition]) -> None:
        not_left = sorted((one for one in editions if one.number >= number), key=lambda one: one.number)
        newest_first = not_left[::-1]
        # A handler that asks a peer goes last, so that all that the others tell goes out with its question.
        self._leaving = [(one.number, one.leaving) for one in not_left if one.leaving]
        self._leaving.sort(key=lambda pair: pair[1].asks is not None)
        old_handlers = [handler for one in newest_first for handler in one.handlers]
        self._routes = {handler.route: handler for handler in (*handlers, *old_handlers)}
        for one in not_left:
            for route, handler in self._routes.items():
                if route.partition("/")[0] in {model.type for model in one.lacks}:
                    self._routes[route] = replace(handler, apply=partial(_lacked, one.number + 1, number))
        self.readings = dict(reading for one in newest_first for reading in one.readings)
        for rule, function in (reading for one in editions if one.number < number for reading in one.afterwards):
            if self.readings.setdefault(rule, function) is not function:
                raise TypeError(f"under edition {number}, two editions replace the rule that {function} does")

    def handler_for(self, entry: Entry) -> Handler:
        handler = self._routes[entry.data.route]
        for number, leaving in self._leaving:
            if leaves(entry, number):
                handler = handler.followed_by(leaving)
        return handler


def rulebooks(handlers: tuple[Handler, ...], editions: tuple[Edition, ...]) -> Callable[[Parameters], Rulebook]:
    by_number = {number: Rulebook(number, handlers, editions) for number in range(1, EDITION + 1)}
    return lambda parameters: by_number[parameters.edition]


def leaves(entry: Entry, number: int) -> bool:
    """Whether an entry asks for a later edition than this. A market's first entry sets one, and leaves none."""
    return type(entry.data) is ParametersSet and entry.data.edition > number and entry.position > 1


def _lacked(needed: int, in_force: int, ctx: Context, message: Inbound) -> NoReturn:
    raise too_old(message.type, needed, in_force)


def too_old(what: str, needed: int, in_force: int) -> Rejected:
    text = "{instruction} needs edition {needed} of the rules, and the market is on edition {edition}."
    return Rejected("old_edition", PARAGRAPH, text, own(instruction=what), public(needed=needed, edition=in_force))


def require_known(entry: Entry) -> None:
    if type(entry.data) is ParametersSet and entry.data.edition > EDITION:
        raise Halted(
            f"journal entry {entry.position} moves the market to edition {entry.data.edition} of the rules, and "
            f"release {RELEASE} knows only up to edition {EDITION}"
        )


def change_parameters(state: State, message: ParametersSet) -> None:
    edition = terms.in_force(state).parameters.edition
    if "edition" in message.model_fields_set and message.edition < edition:
        text = "The market is on edition {edition}, and never goes back to {asked}."
        raise Rejected("superseded", PARAGRAPH, text, edition=edition, asked=message.edition)
    terms.change(state, message)
