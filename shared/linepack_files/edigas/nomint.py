"""A NOMINT as nominations: for each Day at an ASEP, or each counterparty and Day at an interconnection point.

A fault in any quantity that would be used turns the whole document down.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from fractions import Fraction
from hashlib import blake2b
from itertools import accumulate, pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element

from linepack_contracts.envelope import ContractError, Event, read_data
from linepack_contracts.interconnection import IpNominationSubmitted
from linepack_contracts.parameters import Parameters
from linepack_contracts.quantities import NominationSubmitted
from linepack_domain.calendar import DAY, HOUR, MINUTE, UK, Calendar, Window, days
from linepack_files.edigas import document
from linepack_files.edigas.directory import Directory, Kind
from linepack_files.edigas.document import ENTRY, EXIT, Code, Reason, Unusable, children, only, text_of, write_interval

MAX_DAYS = 366
# A month with 100 counterparties.
MAX_NOMINATIONS = 3100
MAX_CODES_NAMED = 3
_PHYSICAL = ("01G", "04G")
_TRADES = ("02G", "03G")
_AMOUNT = re.compile(r"\+?([0-9]+(\.[0-9]*)?|\.[0-9]+)")
# What may stand where quantities do. Anything else might be a quantity under a misspelt name.
_PARTS = {
    "ConnectionPoint": ("identification", "measureUnit.unitOfMeasureCode"),
    "NominationType": ("nominationCode",),
    "External_Account": ("externalAccount", "externalAccountTso"),
}
_PARTY = (*_PARTS["NominationType"], *_PARTS["External_Account"])
# Whose periods they are: a nomination code, an account and its operator. All are empty for a point's own.
Party = tuple[str, ...]
# The kind of row in the operator's table that has the place, and the counterparty, which is empty at an ASEP.
Flow = tuple[Kind, str]
_DIRECTIONS: dict[Kind, str] = {"ip_entry": ENTRY, "ip_exit": EXIT}
_PLACES: tuple[Kind, ...] = ("point", *_DIRECTIONS)


@dataclass
class Nomint:
    """`root` is None if it is no NOMINT at all. `operator` is this one's code, if it was addressed to another."""

    root: Element | None = None
    operator: str | None = None
    events: list[Event] = field(default_factory=list)
    reasons: list[Reason] = field(default_factory=list)

    @property
    def readable(self) -> bool:
        return self.root is not None

    def turn_down(self, cause: Reason) -> None:
        self.events = []
        self.reasons = [cause, *(note for note in self.reasons if note.code != Code.information)]


class Period(NamedTuple):
    interval: Window
    direction: str
    amount: Fraction


def _period(element: Element) -> Period:
    interval = document.interval_of(element, "timeInterval")
    direction = text_of(element, "direction.gasDirectionCode")
    amount = text_of(element, "quantity.amount", 42)
    if direction not in (ENTRY, EXIT):
        raise Unusable(Code.meaning, f"The direction {direction!r} is neither {ENTRY} (entry) nor {EXIT} (exit).")
    if not _AMOUNT.fullmatch(amount):
        raise Unusable(Code.quantity, f"The quantity {amount!r} for {write_interval(interval)} is not 0 or more.")
    return Period(interval, direction, Fraction(amount))


def _series(holder: Element, kinds: tuple[str, ...], whose: Party) -> Iterator[tuple[Party, list[Period]]]:
    """The periods of a point itself, and those of each of its counterparties."""
    whose = tuple(holder.findtext(f"{{*}}{tag}", known).strip() for tag, known in zip(_PARTY, whose, strict=True))
    for child in holder:
        name = document.name_of(child)
        if name in kinds:
            yield from _series(child, kinds[kinds.index(name) + 1 :], whose)
        elif name not in ("Period", *_PARTS[document.name_of(holder)]):
            raise Unusable(Code.syntax, f"{name[:100]!r} does not belong in {document.name_of(holder)}.")
    yield whose, sorted(map(_period, children(holder, "Period")))


def _by_party(point: Element, notes: list[Reason]) -> dict[Party, list[Period]]:
    """A counterparty that is named twice has one series, so that the same hours cannot count twice unseen."""
    series: dict[Party, list[Period]] = defaultdict(list)
    for party, periods in _series(point, ("NominationType", "External_Account"), ("", "", "")):
        series[party] += periods
    accounts = Counter(account for (_, account, _), periods in series.items() if account and periods)
    if twice := [account[: document.MAX_CODE_LENGTH] for account, count in accounts.items() if count > 1]:
        text = f"The counterparty {twice[0]!r} is under more than one nominationCode or operator, and all are added up."
        notes.append(Reason(Code.information, text))
    return {party: sorted(periods) for party, periods in series.items() if periods}


def _not_whole_days(interval: Window, calendar: Calendar) -> str:
    """The advice for Days that start an hour or two away from the market's, or else for part of a Day."""
    opens, closes = (instant.astimezone(UK) for instant in interval)
    other_start = opens.time() == closes.time() and abs(calendar.start(opens.date()) - interval.opens) <= 2 * HOUR
    day = opens.date() if other_start else calendar.day_of(interval.opens)
    whole = write_interval(Window(calendar.start(day), calendar.end(day)))
    example = f"Days start at {calendar.start(day).astimezone(UK):%H:%M} UK time, so {day} is {whole}."
    if other_start:
        return f"{example} The document's Days start at {opens:%H:%M}."
    return f"{example} Send the whole Day, with the hours that have passed."


def _whole_days(interval: Window, calendar: Calendar, what: str) -> list[date]:
    first, after = map(calendar.day_of, interval)
    if interval != (calendar.start(first), calendar.start(after)):
        advice = _not_whole_days(interval, calendar)
        raise Unusable(Code.period, f"{what} {write_interval(interval)} is not whole Days. {advice}")
    if (after - first).days > MAX_DAYS:
        raise Unusable(Code.period, f"{what} {write_interval(interval)} has more than {MAX_DAYS} Days.")
    return list(days(first, after - DAY))


def _by_day(period: Period, unit: str, calendar: Calendar) -> Iterator[tuple[date, Fraction]]:
    """An hourly rate runs for the hours that really pass, so for 23 or 25 when the clocks change."""
    if unit == document.DAILY:
        yield from ((day, period.amount) for day in _whole_days(period.interval, calendar, "The daily quantity for"))
        return
    opens, closes = period.interval
    if any(instant.minute or instant.second or instant.microsecond for instant in period.interval):
        raise Unusable(Code.period, f"The hourly quantity for {write_interval(period.interval)} is not whole hours.")
    for day in days(calendar.day_of(opens), calendar.day_of(closes - MINUTE)):
        yield day, period.amount * ((min(closes, calendar.end(day)) - max(opens, calendar.start(day))) // HOUR)


def _going(direction: str, periods: list[Period], validity: Window) -> list[Period]:
    going = [period for period in periods if period.direction == direction]
    for interval, _, _ in going:
        if not all(map(validity.includes, interval)):
            raise Unusable(Code.period, f"The period {write_interval(interval)} goes outside the validityPeriod.")
    for one, other in pairwise(period.interval for period in going):
        if other.opens < one.closes:
            raise Unusable(Code.period, f"The periods {write_interval(one)} and {write_interval(other)} overlap.")
    return going


def _first_gap(periods: list[Period], validity: Window) -> Window | None:
    reached = validity.opens
    for (opens, closes), _, _ in periods:
        if opens > reached:
            return Window(reached, opens)
        reached = max(reached, closes)
    return Window(reached, validity.closes) if reached < validity.closes else None


def _totals(periods: Iterable[Period], unit: str, calendar: Calendar) -> dict[date, Fraction]:
    changes: dict[datetime, Fraction] = defaultdict(Fraction)
    for period in periods:
        next(_by_day(period, unit, calendar))  # only to check it, as to go through each party's Days would be slow
        changes[period.interval.opens] += period.amount
        changes[period.interval.closes] -= period.amount
    totals: dict[date, Fraction] = defaultdict(Fraction)
    instants = sorted(changes)
    for span, rate in zip(pairwise(instants), accumulate(changes[one] for one in instants), strict=False):
        for day, quantity in _by_day(Period(Window(*span), "", rate), unit, calendar):
            totals[day] += quantity
    return totals


def _shared_name(names: Mapping[str, str], code: str) -> Iterator[Reason]:
    """A User has one nomination for a place and Day, whichever of their codes it was made under."""
    if others := sorted(other for other, name in names.items() if name == names.get(code) and other != code):
        listed = ", ".join(others[:MAX_CODES_NAMED]) + (" and others" if len(others) > MAX_CODES_NAMED else "")
        text = f"{names[code]} is also {listed}. This replaces any nomination for the same place and Day made under"
        yield Reason(Code.information, f"{text} another code, and does not add to it.")


def _flows(
    series: dict[Party, list[Period]], code: str, directory: Directory, validity: Window, notes: list[Reason]
) -> dict[Flow, list[Period]]:
    """The periods of each flow that the document could nominate. At an ASEP that is entry with all counterparties."""
    flows: dict[Flow, list[Period]] = defaultdict(list)
    every = sorted(period for periods in series.values() for period in periods)
    if code in directory["point"]:
        flows["point", ""] = [one for periods in series.values() for one in _going(ENTRY, periods, validity)]
        if exits := [period for period in every if period.direction == EXIT]:
            which = f"{len(exits)} at {code}, the first for {write_interval(exits[0].interval)}"
            notes.append(Reason(Code.other, f"Exit quantities are not used, as an ASEP has only entry: {which}."))
    for (_, counterparty, _), periods in () if flows else series.items():
        if not 0 < len(counterparty) <= document.MAX_CODE_LENGTH:
            raise Unusable(Code.meaning, "At an interconnection point, each quantity needs an externalAccount.")
        for kind, direction in _DIRECTIONS.items():
            going = _going(direction, periods, validity)
            if code in directory[kind]:
                flows[kind, counterparty] += going
            elif any(period.amount for period in going):
                raise Unusable(Code.unknown_point, f"The point {code!r} takes no gas in the direction {direction}.")
    if gap := _first_gap(every, validity):
        text = f"Time with no quantity at {code} counts as 0. The first is {write_interval(gap)}."
        notes.append(Reason(Code.information, text))
    return flows


def _nominations(
    root: Element, user: str, directory: Directory, parameters: Parameters, notes: list[Reason]
) -> Iterator[Event]:
    name = text_of(root, "identification")
    version = document.version_of(root)
    if (kind := text_of(root, "documentCode")) not in _PHYSICAL:
        what = "nominates trades" if kind in _TRADES else "is no nomination"
        raise Unusable(Code.other, f"A document of code {kind} {what}. Only flows at a connection point are taken.")
    point = only(only(root, "Internal_Account"), "ConnectionPoint")
    code = text_of(point, "identification")
    if not any(code in directory[listed] for listed in _PLACES):
        raise Unusable(Code.unknown_point, f"The connection point {code!r} is not in the operator's table.")
    notes += (note for listed in _PLACES for note in _shared_name(directory[listed], code))
    calendar = Calendar(parameters.day_start if code in directory["point"] else parameters.ip_day_start, ())
    covered = _whole_days(validity := document.interval_of(root, "validityPeriod"), calendar, "The validityPeriod")
    if (unit := text_of(point, "measureUnit.unitOfMeasureCode")) not in (document.HOURLY, document.DAILY):
        raise Unusable(Code.unit, f"The unit {unit!r} is neither KW1 (kWh/h) nor KW2 (kWh/d).")
    flows = _flows(_by_party(point, notes), code, directory, validity, notes)
    # A later version that has only exits at an ASEP takes back what the one before had.
    if not (flows := {flow: some for flow, some in flows.items() if some or (version > 1 and flow[0] == "point")}):
        raise Unusable(Code.other, "The document has no quantity that can be used.")
    if len(flows) * len(covered) > MAX_NOMINATIONS:
        raise Unusable(Code.other, f"The document makes more than {MAX_NOMINATIONS:,} nominations. Split its Days.")
    source = f"edigas:{blake2b(user.encode(), digest_size=12).hexdigest()}"
    for (listed, counterparty), periods in flows.items():
        totals, place = _totals(periods, unit, calendar), directory[listed][code]
        where = {"point": place, "counterparty": counterparty} if counterparty else {"asep": place}
        for day in covered:
            if (quantity := int(totals[day] + Fraction(1, 2))) != totals[day]:
                notes.append(Reason(Code.information, f"The total for {day} is rounded to {quantity} kWh."))
            fields = {"user": user, "gas_day": day, "quantity_kwh": quantity, "document": name, "version": version}
            try:
                data = read_data(IpNominationSubmitted if counterparty else NominationSubmitted, fields | where)
            except ContractError as error:
                raise Unusable(Code.quantity, f"For {day}, {error.field} {error.problem}.") from None
            yield Event(source, f"{name}/{version}/{code}/{day}" + (counterparty and f"/{listed}/{counterparty}"), data)


def read_nomint(raw: bytes, directory: Directory, parameters: Parameters, only_for: str | None = None) -> Nomint:
    """Whatever is wrong is among the reasons. An account that is not `only_for`'s own reads as an unknown one."""
    nomint = Nomint()
    try:
        nomint.root = root = document.parse(raw)
        recipient = root.findtext("{*}recipient_MarketParticipant.identification", "").strip()
        if directory["operator"] and recipient not in directory["operator"]:
            nomint.operator = next(iter(directory["operator"]))
            text = f"The document is addressed to {recipient[: document.MAX_CODE_LENGTH]!r}, and this operator is"
            raise Unusable(Code.unknown_party, f"{text} {nomint.operator!r}.")
        account = text_of(only(root, "Internal_Account"), "internalAccount")
        if not (user := directory["account"].get(account)) or only_for not in (None, user):
            whose = "in the operator's table" if only_for is None else "one of yours in the operator's table"
            raise Unusable(Code.unknown_account, f"The account {account!r} is not {whose}.")
        nomint.reasons += _shared_name(directory["account"], account)
        nomint.events = list(_nominations(root, user, directory, parameters, nomint.reasons))
    except Unusable as fault:
        nomint.turn_down(fault.reason)
    return nomint
