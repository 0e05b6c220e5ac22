"""Give a month's charges and totals."""

import json
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import Annotated, Any

from typer import Option

from linepack import services
from linepack.results import Tally, month_of_result, once_each
from linepack_capacity import closing as at_aseps
from linepack_cli.sources.choice import MONTH, OnlyUser, SourceOptions
from linepack_cli.sources.source import ResultFilter, Source, suggest_name
from linepack_cli.terminal.options import Bom, Format
from linepack_cli.terminal.output import print_csv, print_table, say, warn
from linepack_contracts.bills import BillIssued, BillItemised
from linepack_contracts.parameters import ParametersSet
from linepack_contracts.results import ChargeRaised, ImbalanceSettled, InstructionRejected
from linepack_contracts.states import Gap
from linepack_domain.basis import show_gbp
from linepack_domain.calendar import last_of
from linepack_domain.money import NO_GBP
from linepack_interconnection import charges as at_points
from linepack_machine.context import Context
from linepack_machine.records import Entry
from linepack_machine.state import State
from linepack_tolerance import closing as balancing

# A statement need not wait for a service that neither raises a charge nor bills one.
_TOPICS = {ChargeRaised.topic, BillIssued.topic}
PUBLISHERS = [name for name, service in services.RULE_SERVICES.items() if _TOPICS & set(service.publishes)]
FIELDS = ("user", "kind", "gas_day", "month", "gas_year", "reference", "quantity_kwh", "price", "days", "amount_gbp")
_CLOSING = {"tolerance": balancing, "capacity": at_aseps, "interconnection": at_points}


def _lines(source: Source, month: str, user: str | None) -> list[dict[str, Any]]:
    """By User and Day, without resends. An adjustment is on the bill of a later month."""
    bills = (result["data"] for result in source.find(BillIssued.type, user=user))
    billed_in = {bill["month"] for bill in bills if any(total["month"] == month for total in bill["totals"])}
    parts = (part["data"] for one in billed_in for part in source.find(BillItemised.type, month=one, user=user))
    bill_ids = {charge: part["bill_id"] for part in parts for charge in part["charges"]}
    lines = {}
    for result in source.find(ChargeRaised.type, month=month, user=user):
        charge = ChargeRaised.model_validate(result["data"])
        line = {"id": result["id"]} | {name: getattr(charge, name) for name in (*FIELDS, "point")}
        order = charge.user, str(charge.gas_day or ""), result["sequence"], result["id"]
        lines[order] = line | {"bill_id": bill_ids.get(result["id"])}
    return [lines[order] for order in sorted(lines)]


def _gaps(states: dict[str, State], now: datetime, month: str, user: str | None) -> list[Gap]:
    """Those that a close would name on the Days that are over, less other Users'."""
    found: list[Gap] = []
    for name in (name for name in _CLOSING if name in states):
        ctx = Context(name, states[name])
        ctx.begin(Entry(0, now, "", "", ParametersSet()))
        found += (gap for gap in _CLOSING[name].gaps_of_month(ctx, month) if gap.gas_day < ctx.calendar.day_of(now))
    return sorted((gap for gap in found if not user or gap.user in (None, user)), key=lambda gap: gap.gas_day)


def _rejections(source: Source, month: str, user: str | None) -> Iterator[str]:
    """One with no Day or month goes with the month of its receipt, or with any month of a file."""
    rejected = Tally()
    for result in once_each(source.results(ResultFilter([InstructionRejected.type], month))):
        data = result["data"]
        its_month = month_of_result(data) or (result["time"][:7] if source.is_live else month)
        may_be_users = user is None or data.get("user") in (None, user) or data["reason"] == "unknown_user"
        if its_month == month and may_be_users:
            rejected.add(f"{data['instruction']} ({data['detail'].rstrip('.')})")
    if rejected.count:
        some = "1 message was" if rejected.count == 1 else f"{rejected.count:,} messages were"
        yield f"{some} rejected, and had no effect: {rejected}."


def _incompleteness(source: Source, month: str, user: str | None, gaps: list[Gap] | None) -> Iterator[str]:
    """Without the services' tables, only others' results can show a misspelt name, or which Days are settled."""
    if gaps is None:
        results = (one["data"] for one in source.find(ImbalanceSettled.type, month=month))
        settled = {(data["gas_day"], data["user"]) for data in results}
        users = {name for _, name in settled}
        if user is not None and user not in users and (hint := suggest_name(user, users)):
            yield f"No settlement of this month names the User {user!r}{hint}."
        if (done := len({day for day, _ in settled})) < last_of(month).day:
            yield f"{done} of the month's {last_of(month).day} Days have been settled."
    elif gaps:
        advice = source.settling if any(gap.kind == "unsettled" for gap in gaps) else ""
        yield f"This may change, as the month has {len(gaps):,} gap(s). {advice}".strip()
        yield from (f"- {gap.detail}." for gap in gaps)
    if month >= f"{source.now:%Y-%m}":
        yield "The month has not ended, so more charges may come."


def _shown(line: dict[str, Any]) -> tuple[object, ...]:
    period = line["gas_day"] or line["month"] or f"Gas Year {line['gas_year']}"
    kwh = line["quantity_kwh"] and f"{line['quantity_kwh']:,}"
    figures = (kwh, line["price"], line["days"], show_gbp(line["amount_gbp"]))
    reference = line["reference"] + (f" at {line['point']}" if line["point"] not in (None, line["reference"]) else "")
    return (line["user"], period, line["kind"], reference, *figures, line["bill_id"], line["id"][:12])


def command(
    month: Annotated[str, MONTH],
    where: SourceOptions,
    user: OnlyUser = None,
    output: Annotated[Format, Option("--format")] = "table",
    bom: Bom = False,
) -> None:
    with where.opened(PUBLISHERS) as source:
        lines = _lines(source, month, user)
        gaps = source.in_tables(lambda states: _gaps(states, source.now, month, user))
        remarks = [*_rejections(source, month, user), *_incompleteness(source, month, user, gaps), *source.remarks()]
        source.require_complete("statement")
        source.require_user(None if lines else user)
    totals: dict[str, Decimal] = defaultdict(lambda: NO_GBP)
    for line in lines:
        totals[line["user"]] += line["amount_gbp"]
    total_gbp = sum(totals.values(), NO_GBP)
    if output == "json":
        by_user = [{"user": name, "amount_gbp": gbp} for name, gbp in totals.items()]
        statement = {"month": month, "lines": lines, "totals": by_user, "total_gbp": total_gbp}
        named = None if gaps is None else [vars(gap) for gap in gaps]
        print(json.dumps(statement | {"gaps": named}, default=str, indent=2))
    elif output == "csv":
        # Totals have a column of their own, so that adding up `amount_gbp` counts nothing twice.
        columns = ("id", *FIELDS, "user_total_gbp", "point", "bill_id")
        rows = (line | {"user_total_gbp": totals[line["user"]]} for line in lines)
        print_csv(columns, [[row[name] for name in columns] for row in rows], bom=bom)
    elif not lines:
        print(f"There are no charges for {month}" + (f" to the User {user!r}." if user else "."))
    else:
        headings = ("User", "For", "Kind", "Reference", ">kWh", ">p/kWh", ">Days", ">Amount", "Bill", "Id")
        print_table(f"Statement for {month} (positive is payable by the User)", headings, map(_shown, lines))
        sums = [*totals.items(), ("All Users", total_gbp)]
        print_table("Totals", ("User", ">Amount"), [(name, show_gbp(gbp)) for name, gbp in sums])
    tell = say if output == "table" else warn
    tell(*remarks)
