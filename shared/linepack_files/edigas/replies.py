"""The ACKNOW that answers a NOMINT, valid whatever that held, and the NOMRES that says what is confirmed."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, date, datetime
from hashlib import blake2b
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from linepack_contracts.envelope import Event
from linepack_contracts.parameters import Parameters
from linepack_contracts.values import read_instant, write_instant
from linepack_domain.calendar import Calendar, Window
from linepack_files.edigas import document
from linepack_files.edigas.directory import Directory, Kind
from linepack_files.edigas.document import ENTRY, EXIT, UNKNOWN, Code, Reason, Unusable, only, text_of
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
NOMRES = "urn:easee-gas.eu:edigas:BrpNominationAndMatching:NominationResponseDocument:6:1"
_CONFIRMATION = "08G"
# The business code of each figure.
_SERIES = {"14G": "nominated_kwh", "15G": "adjacent_kwh", "16G": "confirmed_kwh"}


def _add(parent: Element, name: str, text: object, **attributes: str) -> None:
    """XML cannot hold a control character, even escaped."""
    SubElement(parent, name, attributes).text = "".join(one if one.isprintable() else "?" for one in str(text))


def _new_document(tag: str, namespace: str, name: str, version: int, code: str, created: datetime) -> Element:
    root = Element(tag, xmlns=namespace, schemaVersion="1")
    _add(root, "identification", name)
    _add(root, "version", version)
    _add(root, "documentCode", code)
    _add(root, "creationDateTime", f"{created.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}")
    return root


def _add_party(root: Element, side: str, code: str, scheme: str, role: str) -> None:
    _add(root, f"{side}_MarketParticipant.identification", code, codingScheme=scheme)
    _add(root, f"{side}_MarketParticipant.marketRole.roleCode", role)


def _write(root: Element) -> bytes:
    indent(root)
    return bytes(tostring(root, encoding="UTF-8", xml_declaration=True)) + b"\n"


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
    reply = _new_document("Acknowledgement_Document", ACKNOW, "", 1, kind, now)
    addressed_to, *as_what = _party(root, "recipient", "ZSO")
    _add_party(reply, "issuer", nomint.operator or addressed_to, *as_what)
    _add_party(reply, "recipient", *_party(root, "issuer", "ZSH"))
    for name, value in _received(root):
        _add(reply, f"receiving_Document.{name}", value)
    for code, text in (*_outcomes(nomint.events, answers), *nomint.reasons):
        _add(reason := SubElement(reply, "Reason"), "reasonCode", code.value)
        _add(reason, "text", text[:_MAX_TEXT_LENGTH])
    reply[0].text = f"ACKNOW-{blake2b(tostring(reply), digest_size=14).hexdigest()}"
    return _write(reply)


def _scheme(code: str) -> str:
    """An Energy Identification Code is told by its form. Any other is the operator's own."""
    return "305" if re.fullmatch("[0-9]{2}[A-Z][-0-9A-Z]{13}", code) else "ZSO"


def _code(directory: Directory, kind: Kind, name: str) -> str | None:
    return next((code for code, listed in directory[kind].items() if listed == name), None)


def nomres(confirmations: list[dict[str, Any]], now: datetime, directory: Directory, parameters: Parameters) -> bytes:
    """From the data of each `ip_nomination.confirmed`, in order. Raises LookupError if the table lacks a code.

    Its version counts the cycles that have had news for the User, and it answers the last document that they took.
    """
    user, place, day = (confirmations[0][name] for name in ("user", "point", "gas_day"))
    account, entry = _code(directory, "account", user), _code(directory, "ip_entry", place)
    if not (account and (point := entry or _code(directory, "ip_exit", place))):
        raise LookupError(f"The operator's table of Edig@s codes does not have {place if account else user!r}.")
    gas_day, calendar = date.fromisoformat(day), Calendar(parameters.ip_day_start, ())
    whole_day = document.write_interval(Window(calendar.start(gas_day), calendar.end(gas_day)))
    name = f"NOMRES-{blake2b(f'{account}/{place}/{day}'.encode(), digest_size=14).hexdigest()}"
    version = len({one["cycle"] for one in confirmations})
    root = _new_document("NominationResponse_Document", NOMRES, name, version, _CONFIRMATION, now)
    _add(root, "validityPeriod", whole_day)
    operator, party = next(iter(directory["operator"]), UNKNOWN), _code(directory, "party", user) or UNKNOWN
    _add_party(root, "issuer", operator, _scheme(operator), "ZSO")
    _add_party(root, "recipient", party, _scheme(party), "ZSH")
    answered = next((one for one in reversed(confirmations) if "document" in one), {"document": UNKNOWN})
    _add(root, "nomination_Document.identification", answered["document"][: document.MAX_CODE_LENGTH])
    _add(root, "nomination_Document.version", min(answered.get("version", 1), document.MAX_VERSION))
    _add(root, "nomination_Document.documentCode", "01G")
    _add(internal := SubElement(root, "Internal_Account"), "internalAccount", account, codingScheme=_scheme(account))
    _add(connection := SubElement(internal, "ConnectionPoint"), "identification", point, codingScheme=_scheme(point))
    _add(connection, "measureUnit.unitOfMeasureCode", document.DAILY)
    for counterparty, latest in sorted({one["counterparty"]: one for one in confirmations}.items()):
        external = SubElement(connection, "External_Account")
        _add(external, "externalAccount", counterparty[: document.MAX_CODE_LENGTH], codingScheme=_scheme(counterparty))
        for code, field in (one for one in _SERIES.items() if one[1] in latest):
            _add(series := SubElement(external, "InformationOrigin_TimeSeries"), "businessCode", code)
            _add(period := SubElement(series, "Period"), "timeInterval", whole_day)
            # What enters on this side leaves the other operator's system.
            _add(period, "direction.gasDirectionCode", ENTRY if bool(entry) != (field == "adjacent_kwh") else EXIT)
            _add(period, "quantity.amount", latest[field])
    return _write(root)
