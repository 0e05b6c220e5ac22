"""The XML of an Edig@s document, which is read without following anything that it refers to."""

import re
from contextlib import suppress
from enum import StrEnum
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from linepack_contracts.values import read_instant
from linepack_domain.calendar import Window

NOMINT = "urn:easee-gas.eu:edigas:BrpNominationAndMatching:NominationDocument:6:1"
MAX_BYTES = 16 * 2**20
MAX_VERSION = 999
MAX_CODE_LENGTH = 35
MAX_PARTY_LENGTH = 16
UNKNOWN = "UNKNOWN"
ENTRY = "Z02"
EXIT = "Z03"
HOURLY = "KW1"
DAILY = "KW2"
_EXAMPLE = "2001-01-15T06:00Z/2001-01-16T06:00Z"


class Code(StrEnum):
    """The standard's reason codes."""

    accepted = "01G"
    unknown_account = "14G"
    information = "21G"
    syntax = "40G"
    meaning = "41G"
    unregistered = "44G"
    unknown_party = "45G"
    unknown_point = "46G"
    period = "47G"
    superseded = "50G"
    unit = "62G"
    other = "68G"
    quantity = "77G"
    rejected = "91G"


class Reason(NamedTuple):
    code: Code
    text: str


class Unusable(Exception):
    def __init__(self, code: Code, text: str) -> None:
        self.reason = Reason(code, text)


def parse(raw: bytes) -> Element:
    if len(raw) > MAX_BYTES:
        raise Unusable(Code.syntax, f"The document has {len(raw):,} bytes, and the limit is {MAX_BYTES:,}.")
    try:
        root = fromstring(raw.lstrip(b" \t\r\n"), forbid_dtd=True)
    except DefusedXmlException:
        raise Unusable(Code.syntax, "The document has a DOCTYPE. Entities and references are not followed.") from None
    except (ParseError, LookupError, ValueError) as error:
        raise Unusable(Code.syntax, f"The document is not well-formed XML: {error}.") from None
    if root.tag != f"{{{NOMINT}}}Nomination_Document":
        raise Unusable(Code.syntax, f"The document is {_form_of(root)}, not an Edig@s 6.1 Nomination_Document.")
    return root


def _form_of(root: Element) -> str:
    """From version 5 on, the version ends the namespace. Before that it was an attribute, such as EGAS40."""
    namespace, _, name = root.tag.rpartition("}")
    found = re.search(r"edigas.*:([0-9]{1,2}):([0-9]{1,2})$", namespace[:300], re.IGNORECASE)
    if found := found or re.fullmatch(r"EGAS([0-9])([0-9])", root.get("Version", "")):
        return f"an Edig@s {found[1]}.{found[2]} {name[:100]}"
    return repr(root.tag[:150])


def name_of(element: Element) -> str:
    return element.tag.removeprefix(f"{{{NOMINT}}}")


def children(parent: Element, name: str) -> list[Element]:
    return parent.findall(f"{{{NOMINT}}}{name}")


def only(parent: Element, name: str) -> Element:
    if len(found := children(parent, name)) != 1:
        raise Unusable(Code.syntax, f"{name_of(parent)} must have one {name}, and has {len(found)}.")
    return found[0]


def text_of(parent: Element, name: str, longest: int = MAX_CODE_LENGTH) -> str:
    element = only(parent, name)
    text = (element.text or "").strip()
    if len(element) or not (0 < len(text) <= longest and text.isprintable()):
        raise Unusable(Code.syntax, f"{name} must be 1 to {longest} printable characters.")
    return text


def version_of(root: Element) -> int:
    text = text_of(root, "version")
    if not re.fullmatch(r"\+?[0-9]+", text) or int(text) > MAX_VERSION:
        raise Unusable(Code.syntax, f"version must be a whole number up to {MAX_VERSION}, and is {text!r}.")
    return int(text)


def interval_of(parent: Element, name: str) -> Window:
    text = text_of(parent, name, 80)
    with suppress(ValueError):
        opens, closes = map(read_instant, text.split("/"))
        if opens < closes:
            return Window(opens, closes)
    raise Unusable(Code.period, f"{name} {text!r} is not a start and a later end, such as {_EXAMPLE}.")


def write_interval(interval: Window) -> str:
    return "/".join(f"{instant:%Y-%m-%dT%H:%MZ}" for instant in interval)
