"""What a User may see of a result. Results are written for the transporter, so whatever is not listed here is withheld.

Totals for a pool, a zone or the market stay, as a User needs them to check its own figures.
"""

import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from linepack_code.basis import step
from linepack_contracts.base import Step
from linepack_contracts.catalogue import OUTBOUND
from linepack_contracts.instructions import CapacityTransferConfirmed
from linepack_contracts.results import (
    Answer,
    ChargeRaised,
    CreditAssessed,
    ImbalanceSettled,
    InstructionRejected,
    OfCashCall,
    OfRun,
    OfTrader,
)
from linepack_gateway.senders import SOURCE_PREFIX, source_of

Json = dict[str, Any]

PUBLIC = ""
WITHHELD = "withheld"
WITHHELD_STEP = "This step is withheld, as it may concern another User."

# The `sequence` is left out: its gaps would count the other Users' messages and results.
_ATTRIBUTES = ("specversion", "id", "source", "type", "time", "release", "causationid", "causationsource")
# Results that the transporter sets off, or else the User itself. The public ones are too.
_NOT_SET_OFF_BY_RIVALS = (Answer, OfRun, OfTrader, ImbalanceSettled, ChargeRaised, CreditAssessed, OfCashCall)

_NUMBER_OR_TIME = re.compile(r"[-+0-9.:/TZ]+")
# Figures in words that never name a User or its business with others.
_HARMLESS_WORDS = frozenset(
    {
        *("asep", "aseps", "zone", "place", "direction", "product", "sources"),
        *("status", "performance", "fields", "missing", "invoice_id", "later", "document", "limb", "instruction"),
    }
)
_ABOUT_TRANSFER = frozenset({"transferor", "transferee", "transfer_id", "terminated"})
# A constraint is priced on other Users' offers, and even their sum can give one away.
_NOTIONAL_COST = "I3.7.7"
_M_AND_N = "M and N are what it would have cost to buy the capacity back from the offers in the book."

# Why a transfer may fail with no word of the other party's affairs.
_FAULTS_OF_THE_SENDER = frozenset(
    {
        *("same_party", "duplicate_id", "bad_dates", "below_minimum", "outside_window"),
        *("already_done", "details_differ", "unknown_asep", "unknown_transfer", "user_terminated", "exceeds_holding"),
    }
)
_PRIVATE = "assumed: confidentiality"


def audience(result_type: str, data: Json, cause_source: str = "") -> str | None:
    """PUBLIC, the one User who may see a result, or None."""
    model = OUTBOUND.get(result_type)
    if model is None or "basis" not in model.model_fields:
        return None
    if model.public:
        return PUBLIC
    # Under edition 1, the answer to a transfer names nobody.
    sent_here = issubclass(model, Answer) and cause_source.startswith(SOURCE_PREFIX)
    return data.get("user") or (cause_source.removeprefix(SOURCE_PREFIX) if sent_here else None) or None


def _is_shown(name: str, figures: Json, data: Json, user: str) -> bool:
    value, elected = figures[name], data.get("kind") == "elected_tolerance"
    if name == "user":
        return value in (user, data.get("transferor"), data.get("transferee")) or elected
    if name in _ABOUT_TRANSFER:
        return "transfer_id" in data or elected
    if name == "bid_id":
        return "bid_id" in data
    if name == "known":  # the name that a misspelt one resembles
        return "asep" in figures
    values = value if isinstance(value, list) else [value]
    return name in _HARMLESS_WORDS or all(one is None or _NUMBER_OR_TIME.fullmatch(str(one)) for one in values)


def _is_safe(told: Step, data: Json, user: str) -> bool:
    if told["paragraph"].startswith(_NOTIONAL_COST):
        return told["figures"].get("user") == user
    return all(_is_shown(name, told["figures"], data, user) for name in told["figures"])


def _basis(data: Json, user: str) -> Iterator[Step]:
    """One line stands for a run of withheld steps, since their number would count the rivals."""
    for safe, steps in groupby(data["basis"], key=lambda told: _is_safe(told, data, user)):
        run = list(steps)
        paragraph = run[0]["paragraph"]
        instead = f"{_M_AND_N} {WITHHELD_STEP}" if paragraph.startswith(_NOTIONAL_COST) else WITHHELD_STEP
        yield from run if safe else [step(paragraph, instead)]


def _rejection(data: Json, user: str, *, was_notified: bool) -> tuple[str, list[Step]]:
    """The reason and its basis. To a User that guesses at the transfers of others, every answer is the same."""
    reason, instruction, of_transfer = data["reason"], data["instruction"], "transfer_id" in data
    if reason in ("internal_error", "old_edition"):
        return reason, data["basis"]
    if of_transfer and not (was_notified or instruction.endswith(".notified")):
        return "unknown_transfer", [step(_PRIVATE, "No such transfer has been notified to this User.")]
    if reason in ("unknown_user", "user_terminated") and data["basis"][0]["figures"].get("user") != user:
        return "unknown_user", [step(_PRIVATE, "The other party is not a User that can take part in a transfer.")]
    if reason == "unknown_user":
        return reason, [step(data["paragraph"], '"{user}" is not a registered User.', user=user)]
    if (reason, instruction) == ("exceeds_holding", CapacityTransferConfirmed.type):
        text = "The transferor does not hold that much on every Day. It can be tried again in time."
        return reason, [step(data["paragraph"], text)]
    if of_transfer and reason not in _FAULTS_OF_THE_SENDER:
        return reason, [step(data["paragraph"], WITHHELD_STEP)]
    return reason, data["basis"]


def screened(result_type: str, data: Json, user: str, *, was_notified: bool = False) -> Json:
    """For a User in the result's audience. `was_notified`: its message was about a transfer notified to it."""
    fields = OUTBOUND[result_type].model_fields
    data = {name: value for name, value in data.items() if name in fields}
    rejected = result_type == InstructionRejected.type
    if rejected:
        data["reason"], data["basis"] = _rejection(data, user, was_notified=was_notified)
    data["basis"] = list(_basis(data, user))
    if rejected:
        data["paragraph"], data["detail"] = data["basis"][0]["paragraph"], data["basis"][0]["text"]
    return data


def for_pages(user: str, result_type: str, data: Json) -> Json | None:
    return screened(result_type, data, user) if audience(result_type, data) in (PUBLIC, user) else None


def screened_event(envelope: Json, data: Json, user: str, *, was_notified: bool) -> Json:
    """The id and source of a rival's message are that rival's own words, so they are withheld too."""
    event = {name: envelope[name] for name in _ATTRIBUTES if name in envelope}
    model, source = OUTBOUND[event["type"]], event.get("causationsource", "")
    of_transporter = (model.public or issubclass(model, _NOT_SET_OFF_BY_RIVALS)) and not source.startswith(
        SOURCE_PREFIX
    )
    if not (source == source_of(user) or of_transporter):
        event |= {"causationid": WITHHELD, "causationsource": WITHHELD}
    return event | {"data": screened(event["type"], data, user, was_notified=was_notified)}
