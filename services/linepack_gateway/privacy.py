"""What a User may see of a result. Results are written for the transporter, so whatever is not marked is withheld."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from linepack_contracts.bills import OfBill
from linepack_contracts.catalogue import OUTBOUND
from linepack_contracts.interconnection_results import IpAuctionClosed, IpNominationConfirmed, OfPeriod
from linepack_contracts.results import (
    Answer,
    BidUnsuccessful,
    ChargeRaised,
    CreditAssessed,
    ImbalanceSettled,
    InstructionRejected,
    OfCashCall,
    OfRun,
    OfTrader,
)
from linepack_domain import basis
from linepack_gateway import unmarked_releases
from linepack_machine.records import GATEWAY_PREFIX, fingerprint

Json = dict[str, Any]

PUBLIC = ""
WITHHELD = "withheld"
WITHHELD_BASIS = basis.step(basis.CONFIDENTIALITY, "The steps behind this are withheld, as they concern other Users.")
# EID B4.8.1(b), B5.8.1(b): the field of a public result that is only for its auction's winners.
FOR_WINNERS = {IpAuctionClosed.type: "nts_price"}

# The `sequence` is left out: its gaps would count the other Users' messages and results.
_ATTRIBUTES = ("specversion", "id", "source", "type", "time", "release", "causationid", "causationsource")
# Results that the transporter sets off, or else the User itself. The public ones are too.
_NOT_SET_OFF_BY_RIVALS = (
    *(Answer, OfRun, OfPeriod, OfTrader, ImbalanceSettled, ChargeRaised),
    *(CreditAssessed, OfCashCall, OfBill, IpNominationConfirmed),
)
_VERDICTS = {InstructionRejected.type: "reason", BidUnsuccessful.type: "why"}
_OF_A_BID = ("user", "product", "gas_day", "bid_id", "price", "requested_kwh")


class Screened(NamedTuple):
    """A result as its `audience` may see it: one User, or PUBLIC for all.

    Of the results that have the same `once`, if it is not None, only the first may reach the User.
    """

    audience: str
    event: Json
    once: str | None


def source_of(user: str) -> str:
    """A message is known by its source and id, so a source for each User keeps their ids apart."""
    return GATEWAY_PREFIX + quote(user, safe="")


def user_of(source: str) -> str | None:
    """The User that sent a message from this source through the gateway, if one did."""
    return unquote(source.removeprefix(GATEWAY_PREFIX)) if source.startswith(GATEWAY_PREFIX) else None


def shown_types() -> list[str]:
    """The types of result that a User can be given."""
    results = {name: model for name, model in OUTBOUND.items() if "basis" in model.model_fields}
    return [name for name, model in results.items() if model.public or "user" in model.model_fields]


def audience(result_type: str, data: Json, cause_source: str = "") -> str | None:
    """PUBLIC, the one User who may see a result, or None."""
    model = OUTBOUND.get(result_type)
    if model is None or "basis" not in model.model_fields:
        return None
    if model.public:
        return PUBLIC
    # In results that were stored under edition 1, the answer to a transfer names nobody.
    return data.get("user") or (user_of(cause_source) if issubclass(model, Answer) else None) or None


def _shown_steps(steps: list[Json], reader: str) -> Iterator[Json]:
    """A step that is withheld leaves no trace, since its being there could tell of a rival."""
    allowed = (basis.PUBLIC,) if reader == PUBLIC else (basis.PUBLIC, basis.OWN)
    for step in steps:
        shown = step.get("instead", step)
        if shown.get("privacy") in allowed:
            yield shown


def _verdict(true_verdict: str, steps: list[Json], shown: list[Json]) -> str:
    """The true `why` or `reason` is given only if the User sees every step that led to it."""
    if shown == steps:
        return true_verdict
    verdicts: list[str] = [step["verdict"] for step in shown if "verdict" in step]
    return verdicts[-1] if verdicts else WITHHELD


def _screened_data(result_type: str, whole: Json, reader: str) -> Json:
    fields = OUTBOUND[result_type].model_fields
    data = {name: value for name, value in whole.items() if name in fields and name != FOR_WINNERS.get(result_type)}
    shown = list(_shown_steps(whole["basis"], reader))
    data["basis"] = [{name: step[name] for name in ("paragraph", "text", "figures")} for step in shown]
    data["basis"] = data["basis"] or [WITHHELD_BASIS]
    if name := _VERDICTS.get(result_type):
        data[name] = _verdict(whole[name], whole["basis"], shown)
    if result_type == InstructionRejected.type:
        data["paragraph"] = data["basis"][0]["paragraph"]
        data["detail"] = data["basis"][0]["text"]
    return data


def _may_see_cause(event: Json, reader: str) -> bool:
    model = OUTBOUND[event["type"]]
    if (sender := user_of(event.get("causationsource", ""))) is not None:
        return sender == reader
    return model.public or issubclass(model, _NOT_SET_OFF_BY_RIVALS)


def _without_cause(event: Json) -> Json:
    """A rival's message has an id in its own words. A result's id is a hash of that, so would confirm a guess."""
    facts = json.dumps({name: value for name, value in event["data"].items() if name != "basis"}, sort_keys=True)
    new_id = fingerprint(WITHHELD, event["type"], event["time"], facts)
    return event | {"id": new_id, "causationid": WITHHELD, "causationsource": WITHHELD}


def _once(result_type: str, data: Json) -> str | None:
    """A bid that stays in the book is told again whenever its true reason changes, which tells of its rivals."""
    if result_type == BidUnsuccessful.type and not data["lapsed"]:
        return fingerprint(*(str(data.get(name)) for name in _OF_A_BID))
    return None


def screen(result: Json) -> Screened | None:
    """Takes a whole event as it was published. Gives None if it is for no User."""
    result_type = result["type"]
    data = result["data"]
    reader = audience(result_type, data, result.get("causationsource", ""))
    if reader is None:
        return None
    if result.get("release") in unmarked_releases.RELEASES:
        data = data | {"basis": unmarked_releases.marked_basis(result_type, data)}
    event = {name: result[name] for name in _ATTRIBUTES if name in result}
    event["data"] = _screened_data(result_type, data, reader)
    if not _may_see_cause(event, reader):
        event = _without_cause(event)
    return Screened(reader, event, _once(result_type, data))
