"""The ACKNOW that answers a NOMINT. It is valid whatever the NOMINT held."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from hashlib import blake2b
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from linepack_contracts.envelope import Event
from linepack_contracts.values import read_instant, write_instant
from linepack_files.edigas import document
from linepack_files.edigas.document import Code, Reason, Unusable, add, add_party, only, text_of
from linepack_files.edigas.nomint import Nomint

ACKNOW = "urn:easee-gas.eu:edigas:General:AcknowledgementDocument:6:1"
_APPLICATION = "294"
_TECHNICAL = "AMU"
_MAX_TEXT_LENGTH = 512
_SCHEMES = ("305", "ZSO")
_ROLES = ("ZSH", "ZUM", "ZSO", "ZUK")
_KINDS = ("01G", "02G", "03G", "04G")
_NO_FAULT = (Code.accepted, Code.information)
_REJECTIONS = {
    "superseded": Code.superseded,
    "unknown_user": Code.unregistered,
    "user_terminated": Code.unregistered,
    "unknown_asep": Code.unknown_point,
    "unknown_point": Code.unknown_point,
    "outside_window": Code.period,
}

# The `data` of each answer that has come, by the id of its nomination.
Answers = Mapping[str, Mapping[str, Any]]


def _outcome(event: Event, answers: Answers | None) -> Reason:
    data = vars(event.data)
    place = data.get("asep") or f"{data['point']} with {data['counterparty']}"
    what = f"{data['quantity_kwh']} kWh at {place} for {data['gas_day']}"
    if answers is None:
        return Reason(Code.information, f"{what} is read, and not yet sent to the market.")
    if (answer := answers.get(event.id)) is None:
        return Reason(Code.information, f"{what} is received, and not yet answered. Send the document again to hear.")
    if reason := answer.get("reason"):
        return Reason(_REJECTIONS.get(reason, Code.rejected), f"{what} is rejected: {answer['detail']}")
    return Reason(Code.accepted, f"{what} is accepted, in place of any earlier figure.")


def _outcomes(events: list[Event], answers: Answers | None) -> list[Reason]:
    """The codes for acceptance and rejection speak of the whole message, so they are given only if all agree."""
    outcomes = [_outcome(event, answers) for event in events]
    accepted = sum(code == Code.accepted for code, _ in outcomes)
    waiting = sum(code == Code.information for code, _ in outcomes)
    rejected = len(outcomes) - accepted - waiting
    if len(outcomes) in (accepted, waiting, rejected):
        return outcomes
    counts = f"{accepted} accepted, {rejected} rejected, and {waiting} not yet answered"
    each = (Reason(Code.information if code in _NO_FAULT else Code.other, text) for code, text in outcomes)
    return [Reason(Code.other if rejected else Code.information, f"Of {len(outcomes)} nominations: {counts}."), *each]


def _party(root: Element, side: str, usual_role: str) -> tuple[str, str, str]:
    """The code, scheme and role of the NOMINT's issuer or recipient."""
    code, scheme, role = document.UNKNOWN, "", ""
    with suppress(Unusable):
        code = text_of(root, name := f"{side}_MarketParticipant.identification", document.MAX_PARTY_LENGTH)
        scheme = only(root, name).get("codingScheme", "")
        role = text_of(root, f"{side}_MarketParticipant.marketRole.roleCode")
    return code, scheme if scheme in _SCHEMES else "ZSO", role if role in _ROLES else usual_role


def _received(root: Element) -> Iterator[tuple[str, str]]:
    """As much of the NOMINT's heading as can be read."""
    with suppress(Unusable):
        yield "identification", text_of(root, "identification")
    with suppress(Unusable):
        yield "version", str(document.version_of(root))
    with suppress(Unusable):
        if (kind := text_of(root, "documentCode")) in _KINDS:
            yield "documentCode", kind
    with suppress(Unusable, ValueError):
        yield "creationDateTime", write_instant(read_instant(text_of(root, "creationDateTime")))


def acknow(nomint: Nomint, now: datetime, answers: Answers | None = None) -> bytes:
    """`answers` is None if the nominations have not been sent."""
    root = Element("") if nomint.root is None else nomint.root
    kind = _APPLICATION if nomint.readable else _TECHNICAL
    reply = document.new_document("Acknowledgement_Document", ACKNOW, "", 1, kind, now)
    addressed_to, *as_what = _party(root, "recipient", "ZSO")
    add_party(reply, "issuer", nomint.operator or addressed_to, *as_what)
    add_party(reply, "recipient", *_party(root, "issuer", "ZSH"))
    for name, value in _received(root):
        add(reply, f"receiving_Document.{name}", value)
    for code, text in (*_outcomes(nomint.events, answers), *nomint.reasons):
        add(reason := SubElement(reply, "Reason"), "reasonCode", code.value)
        add(reason, "text", text[:_MAX_TEXT_LENGTH])
    reply[0].text = f"ACKNOW-{blake2b(tostring(reply), digest_size=14).hexdigest()}"
    return document.write(reply)
