"""The NOMRES that tells a User what has been confirmed for one interconnection point and Day."""

import re
from datetime import date, datetime
from hashlib import blake2b
from typing import Any
from xml.etree.ElementTree import SubElement

from linepack_contracts.parameters import Parameters
from linepack_domain.calendar import Calendar, Window
from linepack_files.edigas import document
from linepack_files.edigas.directory import Directory, Kind
from linepack_files.edigas.document import ENTRY, EXIT, UNKNOWN, add, add_party

NOMRES = "urn:easee-gas.eu:edigas:BrpNominationAndMatching:NominationResponseDocument:6:1"
_CONFIRMATION = "08G"
# The business code of each figure.
_SERIES = {"14G": "nominated_kwh", "15G": "adjacent_kwh", "16G": "confirmed_kwh"}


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
    root = document.new_document("NominationResponse_Document", NOMRES, name, version, _CONFIRMATION, now)
    add(root, "validityPeriod", whole_day)
    operator, party = next(iter(directory["operator"]), UNKNOWN), _code(directory, "party", user) or UNKNOWN
    add_party(root, "issuer", operator, _scheme(operator), "ZSO")
    add_party(root, "recipient", party, _scheme(party), "ZSH")
    answered = next((one for one in reversed(confirmations) if "document" in one), {"document": UNKNOWN})
    add(root, "nomination_Document.identification", answered["document"][: document.MAX_CODE_LENGTH])
    add(root, "nomination_Document.version", min(answered.get("version", 1), document.MAX_VERSION))
    add(root, "nomination_Document.documentCode", "01G")
    add(internal := SubElement(root, "Internal_Account"), "internalAccount", account, codingScheme=_scheme(account))
    add(connection := SubElement(internal, "ConnectionPoint"), "identification", point, codingScheme=_scheme(point))
    add(connection, "measureUnit.unitOfMeasureCode", document.DAILY)
    for counterparty, latest in sorted({one["counterparty"]: one for one in confirmations}.items()):
        external = SubElement(connection, "External_Account")
        add(external, "externalAccount", counterparty[: document.MAX_CODE_LENGTH], codingScheme=_scheme(counterparty))
        for code, field in (one for one in _SERIES.items() if one[1] in latest):
            add(series := SubElement(external, "InformationOrigin_TimeSeries"), "businessCode", code)
            add(period := SubElement(series, "Period"), "timeInterval", whole_day)
            # What enters on this side leaves the other operator's system.
            add(period, "direction.gasDirectionCode", ENTRY if bool(entry) != (field == "adjacent_kwh") else EXIT)
            add(period, "quantity.amount", latest[field])
    return document.write(root)
