"""A month's charges, each with its bill, and what could still change them."""

import json
import sys
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, Any

from typer import Option

from linepack import services
from linepack.results import Tally, month_of_result, once_each
from linepack_cli.sources.choice import MONTH, OnlyUser, with_source
from linepack_cli.sources.source import ResultFilter, Source, suggest_name
from linepack_cli.terminal.options import Bom, Format
from linepack_cli.terminal.output import plain, print_csv, print_table
from linepack_contracts.bills import BillIssued, BillItemised
from linepack_contracts.results import ChargeRaised, ImbalanceSettled, InstructionRejected
from linepack_contracts.states import Gap
from linepack_domain.basis import show_gbp
from linepack_domain.calendar import last_of
from linepack_domain.money import NO_GBP

# A statement need not wait for a service that neither raises a charge nor bills one.
_TOPICS = {ChargeRaised.topic, BillIssued.topic}
PUBLISHERS = [name for name, service in services.RULE_SERVICES.items() if _TOPICS & set(service.publishes)]
FIELDS = ("user", "kind", "gas_day", "month", "gas_year", "reference", "quantity_kwh", "price", "days", "amount_gbp")


def _of_month(source: Source, result_type: str, month: str, user: str | None = None) -> Iterator[dict[str, Any]]:
    for result in source.results(ResultFilter([result_type], month, user=user)):
        if month_of_result(result["data"]) == month and user in (None, result["data"]["user"]):
            yield result


def _lines(source: Source, month: str, user: str | None) -> list[dict[str, Any]]:
    """By User and Day. An adjustment is on the bill of a later month."""
    bills = (result["data"] for result in source.results(ResultFilter([BillIssued.type], user=user)))
    billed_in = {bill["month"] for bill in bills if any(total["month"] == month for total in bill["totals"])}
    parts = (part["data"] for one in billed_in for part in _of_month(source, BillItemised.type, one, user))
    bill_ids = {charge: part["bill_id"] for part in parts for charge in part["charges"]}
    lines = []
    for result in _of_month(source, ChargeRaised.type, month, user):
        charge = ChargeRaised.model_validate(result["data"])
        line = {"id": result["id"]} | {name: getattr(charge, name) for name in (*FIELDS, "point")}
        lines.append(line | {"bill_id": bill_ids.get(result["id"]), "sequence": result["sequence"]})
    ordered = sorted(once_each(lines), key=lambda line: (line["user"], str(line["gas_day"] or "")))
    return [{name: value for name, value in line.items() if name != "sequence"} for line in ordered]


def _rejections(source: Source, month: str, user: str | None) -> Iterator[str]:
    """One with no Day or month goes with the month of its receipt, or with any month of a file."""
    rejected = Tally()
    for result in once_each(source.results(ResultFilter([InstructionRejected.type], month))):
        data = result["data"]
        its_month = month_of_result(data) or (result["time"][:7] if source.is_live else month)
        if its_month == month and (
            user is None or data.get("user") in (None, user) or data["reason"] == "unknown_user"
        ):
            rejected.add(f"{data['instruction']} ({data['detail'].rstrip('.')})")
    if rejected.count:
        some = "1 message was" if rejected.count == 1 else f"{rejected.count:,} messages were"
        yield f"{some} rejected, and had no effect: {rejected}."


def _incompleteness(source: Source, month: str, user: str | None, gaps: list[Gap] | None) -> Iterator[str]:
    """Without the services' tables, only others' results can show a misspelt name, or which Days are settled."""
    if gaps is None:
        settled = {
            (one["data"]["gas_day"], one["data"]["user"]) for one in _of_month(source, ImbalanceSettled.type, month)
        }
        users = {name for _, name in settled}
        if user is not None and user not in users and (hint := suggest_name(user, users)):
            yield f"No settlement of this month names the User {user!r}{hint}."
        if (done := len({day for day, _ in settled})) < last_of(month).day:
            yield f"{done} of the month's {last_of(month).day} Days have been settled."
    elif gaps:
        advice = source.settling if any(gap.kind == "unsettled" for gap in gaps) else ""
        yield f"This may change, as the month has {len(gaps):,} gap(s). {advice}".strip()
        yield from (f"- {gap.detail}." for gap in gaps)


def _shown(line: dict[str, Any]) -> tuple[object, ...]:
    period = line["gas_day"] or line["month"] or f"Gas Year {line['gas_year']}"
    kwh = line["quantity_kwh"] and f"{line['quantity_kwh']:,}"
    figures = (kwh, line["price"], line["days"], show_gbp(line["amount_gbp"]))
    reference = line["reference"] + (f" at {line['point']}" if line["point"] not in (None, line["reference"]) else "")
    return (line["user"], period, line["kind"], reference, *figures, line["bill_id"], line["id"][:12])


@with_source(PUBLISHERS)
def command(
    source: Source,
    month: Annotated[str, MONTH],
    user: OnlyUser = None,
    output: Annotated[Format, Option("--format")] = Format.table,
    bom: Bom = False,
) -> None:
    """Give a month's charges and totals."""
    lines = _lines(source, month, user)
    gaps = source.gaps(month, user)
    remarks = [*_rejections(source, month, user), *_incompleteness(source, month, user, gaps), *source.remarks()]
    source.require_complete("statement")
    if not lines:
        source.require_user(user)
    totals: dict[str, Decimal] = defaultdict(lambda: NO_GBP)
    for line in lines:
        totals[line["user"]] += line["amount_gbp"]
    total_gbp = sum(totals.values(), NO_GBP)
    if output is Format.json:
        by_user = [{"user": name, "amount_gbp": gbp} for name, gbp in totals.items()]
        statement = {"month": month, "lines": lines, "totals": by_user, "total_gbp": total_gbp}
        named = None if gaps is None else [vars(gap) for gap in gaps]
        print(json.dumps(statement | {"gaps": named}, default=str, indent=2))
    elif output is Format.csv:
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
    for remark in remarks:
        print(plain(remark), file=sys.stdout if output is Format.table else sys.stderr)
