"""What a change of parameter would have cost."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

from linepack.errors import BadInput
from linepack.results import of_types
from linepack_contracts.base import Inbound
from linepack_contracts.envelope import ContractError, Event, read_data
from linepack_contracts.parameters import EDITION, ParametersSet
from linepack_domain.money import NO_GBP
from linepack_machine.records import CALENDAR
from linepack_sequencer.sequencing import bank_holidays


class Change(NamedTuple):
    user: str
    kind: str
    before_gbp: Decimal
    after_gbp: Decimal
    change_gbp: Decimal


def _holding(message: ParametersSet, held: dict[str, object]) -> ParametersSet:
    """A dated change can name only some parameters, so it gains none."""
    if message.from_day:
        held = {name: value for name, value in held.items() if name in message.names}
    return message.model_copy(update=held)


def require_known_edition(message: Inbound) -> None:
    if isinstance(message, ParametersSet) and message.edition > EDITION:
        raise BadInput(f"edition: this release knows the editions up to {EDITION}.", "edition")


def read_parameters(fields: dict[str, object]) -> dict[str, object]:
    """Parameters as the rules hold them, from their values as a message would give them."""
    if "from_day" in fields:
        raise BadInput("from_day: it is no parameter. Add a dated parameters.set to the messages.", "from_day")
    try:
        change = read_data(ParametersSet, fields)
    except ContractError as error:
        raise BadInput(f"{error.field}: {error.problem}", error.field) from None
    require_known_edition(change)
    return {name: getattr(change, name) for name in fields}


def with_parameters(events: Sequence[Event], held: dict[str, object]) -> Sequence[Event]:
    """The messages with these parameters set from the start, so that no `parameters.set` changes them back."""
    if not held:
        return events
    if events and events[0].source != CALENDAR:
        events = [bank_holidays()._replace(time=events[0].time), *events]
    return [
        event._replace(data=_holding(event.data, held)) if isinstance(event.data, ParametersSet) else event
        for event in events
    ]


def _totals(results: Iterable[bytes]) -> dict[tuple[str, str], Decimal]:
    totals: dict[tuple[str, str], Decimal] = defaultdict(lambda: NO_GBP)
    for result in of_types(results, "charge.raised"):
        charge = json.loads(result)["data"]
        totals[charge["user"], charge["kind"]] += Decimal(charge["amount_gbp"])
    return totals


def compare(before_results: Iterable[bytes], after_results: Iterable[bytes]) -> list[Change]:
    before, after = _totals(before_results), _totals(after_results)
    keys = sorted(before.keys() | after.keys())
    return [Change(*key, before[key], after[key], after[key] - before[key]) for key in keys]


def summary(changes: Sequence[Change]) -> str:
    changed = sum(bool(change.change_gbp) for change in changes)
    return f"{changed} of {len(changes)} totals change (positive is payable by the User)"
