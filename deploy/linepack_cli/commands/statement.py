"""A month's charges, with totals."""

import json
import sys
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, Any

from typer import Option

from linepack import services
from linepack.errors import BadInput, Problem
from linepack.results import Published, Tally, month_of_result, once_each
from linepack_cli.sources.choice import open_source
from linepack_cli.sources.source import PATIENCE_SECONDS, ResultFilter, Source, suggest_name
from linepack_cli.terminal.options import DATA, Bom, Data, Encoding, Format, FromFile, Timeout, Timetable, Until
from linepack_cli.terminal.output import plain, print_csv, print_table
from linepack_contracts.results import ChargeRaised, ImbalanceSettled, InstructionRejected
from linepack_domain.basis import show_gbp
from linepack_domain.calendar import days, first_of, last_of
from linepack_domain.money import NO_GBP
from linepack_files.dates import read_month
from linepack_market.registry import USERS
from linepack_tolerance.tables import FLOWS

# A statement need not wait for a service that raises no charge.
CHARGING = [name for name, service in services.RULE_SERVICES.items() if ChargeRaised.topic in service.publishes]
FIELDS = ("user", "kind", "gas_day", "month", "gas_year", "reference", "quantity_kwh", "price", "days", "amount_gbp")


class _Month:
    """One pass over a month's results: its charges, and what a reader must know to trust them."""

    def __init__(self, source: Source, month: str, user: str | None) -> None:
        self._source = source
        self._month = month
        self._user = user
        charges: list[Published] = []
        self._rejections: dict[str, str] = {}
        self._settled: set[tuple[str, str]] = set()
        self._users: set[str] = set()
        types = (ChargeRaised.type, ImbalanceSettled.type, InstructionRejected.type)
        only = None if self._needs_other_users() else user
        wanted = ResultFilter(types, month, user=only, for_any_user=[InstructionRejected.type])
        for result in source.results(wanted):
            data = result["data"]
            if result["type"] == InstructionRejected.type:
                self._note_rejection(result)
            elif month_of_result(data) == month:
                self._users.add(data["user"])
                if result["type"] == ImbalanceSettled.type:
                    self._settled.add((data["gas_day"], data["user"]))
                elif user in (None, data["user"]):
                    charge = ChargeRaised.model_validate(data)
                    line = {"id": result["id"], "sequence": result["sequence"]}
                    charges.append(line | {name: getattr(charge, name) for name in (*FIELDS, "point")})
        ordered = sorted(once_each(charges), key=lambda line: (line["user"], str(line["gas_day"] or "")))
        self.lines = [{name: line[name] for name in ("id", *FIELDS, "point")} for line in ordered]

    def _needs_other_users(self) -> bool:
        """Without the services' tables, only others' results can show a misspelt name, or which Days are settled."""
        has_flows = self._source.column("tolerance", FLOWS, "user", first_of(self._month)) is not None
        return not (has_flows and self._user in (self._source.column("capacity", USERS, "user") or ()))

    def _note_rejection(self, result: Published) -> None:
        """Keeps this month's rejection. One with no Day or month goes with that of its receipt, or any of a file."""
        data = result["data"]
        month = month_of_result(data) or (result["time"][:7] if self._source.is_live else self._month)
        whose = self._user is None or data.get("user") in (None, self._user) or data["reason"] == "unknown_user"
        if month == self._month and whose:
            self._rejections[result["sequence"]] = f"{data['instruction']} ({data['detail'].rstrip('.')})"

    def remarks(self) -> Iterator[str]:
        if self._user is not None and self._user not in self._users and (hint := suggest_name(self._user, self._users)):
            yield f"No charge or settlement of this month names the User {self._user!r}{hint}."
        rejected = Tally()
        for _, text in sorted(self._rejections.items()):
            rejected.add(text)
        if rejected.count:
            some = "1 message was" if rejected.count == 1 else f"{rejected.count:,} messages were"
            yield f"{some} rejected, and had no effect: {rejected}."
        yield from self._unsettled()
        yield from self._source.remarks()

    def _unsettled(self) -> Iterator[str]:
        waiting = Tally()
        all_days = list(days(first_of(self._month), last_of(self._month)))
        for day in all_days:
            if (reported := self._source.column("tolerance", FLOWS, "user", day)) is None:
                if (done := len({day for day, _ in self._settled})) < len(all_days):
                    yield f"{done} of the month's {len(all_days)} Days have been settled."
                return
            if any(self._user in (None, user) and (str(day), user) not in self._settled for user in reported):
                waiting.add(str(day))
        if waiting.count:
            some = "1 Day has flows and is" if waiting.count == 1 else f"{waiting.count} Days have flows and are"
            yield f"{some} not yet settled: {waiting}. {self._source.settling}"


def print_statement(lines: list[dict[str, Any]], month: str, user: str | None, output: Format, *, bom: bool) -> None:
    totals: dict[str, Decimal] = defaultdict(lambda: NO_GBP)
    for line in lines:
        totals[line["user"]] += line["amount_gbp"]
    total_gbp = sum(totals.values(), NO_GBP)
    if output is Format.json:
        by_user = [{"user": name, "amount_gbp": gbp} for name, gbp in totals.items()]
        statement = {"month": month, "lines": lines, "totals": by_user, "total_gbp": total_gbp}
        print(json.dumps(statement, default=str, indent=2))
    elif output is Format.csv:
        # Totals have a column of their own, so that adding up `amount_gbp` counts nothing twice.
        columns = ("id", *FIELDS, "user_total_gbp", "point")
        rows = (line | {"user_total_gbp": totals[line["user"]]} for line in lines)
        print_csv(columns, [[row[name] for name in columns] for row in rows], bom=bom)
    elif not lines:
        print(f"There are no charges for {month}" + (f" to the User {user!r}." if user else "."))
    else:
        headings = ("User", "For", "Kind", "Reference", ">kWh", ">p/kWh", ">Days", ">Amount", "Id")
        print_table(f"Statement for {month} (positive is payable by the User)", headings, map(_shown, lines))
        sums = [*totals.items(), ("All Users", total_gbp)]
        print_table("Totals", ("User", ">Amount"), [(name, show_gbp(gbp)) for name, gbp in sums])


def _shown(line: dict[str, Any]) -> tuple[object, ...]:
    period = line["gas_day"] or line["month"] or f"Gas Year {line['gas_year']}"
    kwh = line["quantity_kwh"] and f"{line['quantity_kwh']:,}"
    figures = (kwh, line["price"], line["days"], show_gbp(line["amount_gbp"]))
    reference = line["reference"] + (f" at {line['point']}" if line["point"] and line["gas_day"] else "")
    return (line["user"], period, line["kind"], reference, *figures, line["id"][:12])


def command(
    month: Annotated[str, Option(help="Such as 2001-01.")],
    user: Annotated[str | None, Option(help="Only this User.")] = None,
    output: Annotated[Format, Option("--format")] = Format.table,
    bom: Bom = False,
    file: FromFile = None,
    timetable: Timetable = False,
    until: Until = None,
    encoding: Encoding = None,
    timeout: Timeout = PATIENCE_SECONDS,
    data: Data = DATA,
) -> None:
    """Give a month's charges and totals."""
    try:
        month = read_month(month)
    except ValueError as error:
        raise BadInput(f"--month: {error}") from None
    with open_source(file, data, CHARGING, timetable, until, encoding, timeout) as source:
        found = _Month(source, month, user)
        if source.gaps:
            raise Problem(f"No statement is given, as it could be incomplete. {' '.join(source.gaps)}")
        if not found.lines:
            source.require_user(user)
        print_statement(found.lines, month, user, output, bom=bom)
        for remark in found.remarks():
            print(plain(remark), file=sys.stdout if output is Format.table else sys.stderr)
