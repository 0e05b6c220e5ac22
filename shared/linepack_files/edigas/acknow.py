"""The ACKNOW that answers a NOMINT. It is valid whatever the NOMINT held."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from hashlib import blake2b
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from linepack_contracts.envelope import Event
from linepack_contracts.quantities import NominationSubmitted
from linepack_contracts.values import read_instant, write_instant
from linepack_files.edigas.document import MAX_PARTY_LENGTH, Code, Reason, Unusable, only, text_of, version_of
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
}

# The `data` of each answer that has come, by the id of its nomination.
Answers = Mapping[str, Mapping[str, Any]]


def _outcome(event: Event, answers: Answers | None) -> Reason:
    data = event.data
    assert isinstance(data, NominationSubmitted)
    what = f"{data.quantity_kwh} kWh at {data.asep} for {data.gas_day}"
    if answers is None:
        return Reason(Code.information, f"{what} is read, and not yet sent to the market.")
    if (answer := answers.get(event.id)) is None:
        return Reason(Code.information, f"{what} is received, and not yet answered. Send the document again to hear.")
    if reason := answer.get("reason"):
        return Reason(_REJECTIONS.get(reason, Code.rejected), f"{what} is rejected: {answer['detail']}")
    return Reason(Code.accepted, f"{what} is accepted, in place of any earlier nomination for that ASEP and Day.")


def _outcomes(events: list[Event], answers: Answers | None) -> list[Reason]:
    """The codes for acceptance and rejection speak of the whole message, so they are given only if all Days agree."""
    outcomes = [_outcome(event, answers) for event in events]
    accepted = sum(code == Code.accepted for code, _ in outcomes)
    waiting = sum(code == Code.information for code, _ in outcomes)
    rejected = len(outcomes) - accepted - waiting
    if len(outcomes) in (accepted, waiting, rejected):
        return outcomes
    summary = f"Of {len(outcomes)} Days: {accepted} accepted, {rejected} rejected, and {waiting} not yet answered."
    return [
        Reason(Code.other if rejected else Code.information, summary),
        *(Reason(Code.information if code in _NO_FAULT else Code.other, text) for code, text in outcomes),
    ]


def _party(
    reply: Element, side: str, root: Element, their_side: str, usual_role: str, own_code: str | None = None
) -> None:
    """The reply's issuer is the NOMINT's recipient, and the other way round."""
    code = "UNKNOWN"
    scheme = None
    role = None
    with suppress(Unusable):
        code = text_of(root, name := f"{their_side}_MarketParticipant.identification", MAX_PARTY_LENGTH)
        scheme = only(root, name).get("codingScheme")
        role = text_of(root, f"{their_side}_MarketParticipant.marketRole.roleCode")
    scheme = scheme if scheme in _SCHEMES else "ZSO"
    SubElement(reply, f"{side}_MarketParticipant.identification", codingScheme=scheme).text = own_code or code
    SubElement(reply, f"{side}_MarketParticipant.marketRole.roleCode").text = role if role in _ROLES else usual_role


def _received(root: Element) -> Iterator[tuple[str, str]]:
    """As much of the NOMINT's heading as can be read."""
    with suppress(Unusable):
        yield "identification", text_of(root, "identification")
    with suppress(Unusable):
        yield "version", str(version_of(root))
    with suppress(Unusable):
        if (kind := text_of(root, "documentCode")) in _KINDS:
            yield "documentCode", kind
    with suppress(Unusable, ValueError):
        yield "creationDateTime", write_instant(read_instant(text_of(root, "creationDateTime")))


def acknow(nomint: Nomint, now: datetime, answers: Answers | None = None) -> bytes:
    """`answers` is None if the nominations have not been sent."""
    root = Element("") if nomint.root is None else nomint.root
    reply = Element("Acknowledgement_Document", xmlns=ACKNOW, schemaVersion="1")
    identification = SubElement(reply, "identification")
    SubElement(reply, "version").text = "1"
    SubElement(reply, "documentCode").text = _APPLICATION if nomint.readable else _TECHNICAL
    SubElement(reply, "creationDateTime").text = f"{now.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    _party(reply, "issuer", root, "recipient", "ZSO", nomint.operator)
    _party(reply, "recipient", root, "issuer", "ZSH")
    for name, value in _received(root):
        SubElement(reply, f"receiving_Document.{name}").text = value
    for code, text in (*_outcomes(nomint.events, answers), *nomint.reasons):
        reason = SubElement(reply, "Reason")
        SubElement(reason, "reasonCode").text = code.value
        # XML cannot hold a control character, even escaped.
        SubElement(reason, "text").text = "".join(c if c.isprintable() else "?" for c in text[:_MAX_TEXT_LENGTH])
    identification.text = f"ACKNOW-{blake2b(tostring(reply), digest_size=14).hexdigest()}"
    indent(reply)
    return bytes(tostring(reply, encoding="UTF-8", xml_declaration=True)) + b"\n"
