"""Explaining a result by the steps that its calculation recorded as it ran."""

import shutil
from collections import defaultdict
from dataclasses import dataclass
from typing import Annotated

from typer import Argument, Option

from linepack import services
from linepack.errors import BadInput, Problem
from linepack.results import Published, explanation, month_of_result, once_each
from linepack_cli.sources.choice import open_source
from linepack_cli.sources.source import PATIENCE_SECONDS, SHORTEST_ID, ResultFilter, Source
from linepack_cli.terminal.options import DATA, Data, Encoding, FromFile, Timeout, Timetable, Until
from linepack_cli.terminal.output import warn
from linepack_contracts.catalogue import OUTBOUND
from linepack_contracts.topics import RESULTS
from linepack_domain.narration import day_of
from linepack_files.dates import read_date, read_month

_TYPES = [name for name, model in OUTBOUND.items() if model.topic in RESULTS]
_AWAITING_A_RUN = ("bid.submitted", "bid.amended", "ip_bid.submitted", "ip_surrender.offered")
_KINDS = {
    "credit.assessed": "assessment",
    "cash_call.issued": "assessment",
    "cash_call.overdue": "assessment",
    "imbalance.settled": "settlement",
}


@dataclass
class Question:
    subject: str | None
    user: str | None
    day: str | None
    month: str | None
    kind: str | None

    def __post_init__(self) -> None:
        if not any(vars(self).values()):
            raise BadInput("Say what to explain: a bid's id, a result's id, or --user with --day or --month.")
        self.kind = self.kind and "_".join(self.kind.casefold().replace("-", " ").split())
        try:
            self.day = self.day and read_date(self.day).isoformat()
            self.month = self.month and read_month(self.month)
        except ValueError as error:
            raise BadInput(f"--day or --month: {error}") from None

    def covers(self, result: Published) -> bool:
        """Whether a result is of the User, Day and month asked about, whatever its kind."""
        data = result["data"]
        return (
            self.user in (None, data.get("user"))
            and self.day in (None, day_of(data))
            and self.month in (None, month_of_result(data))
        )

    def naming(self, result: Published) -> int | None:
        """How the subject names a result: 0 by its own id, 1 by its bid or transfer, 2 by its cause."""
        data = result["data"]
        if self.subject is None or (len(self.subject) >= SHORTEST_ID and result["id"].startswith(self.subject)):
            return 0
        if self.subject in map(data.get, ("bid_id", "offer_id", "transfer_id", "reference")):
            return 1
        return 2 if self.subject == result["causationid"] else None


def _answer(source: Source, question: Question) -> list[Published]:
    named: dict[int, list[Published]] = defaultdict(list)
    kinds: set[str] = set()
    for result in source.results(ResultFilter(_TYPES, question.month, question.day, question.user, question.subject)):
        if question.covers(result) and (naming := question.naming(result)) is not None:
            labels = (result["data"].get("product"), result["data"].get("kind"), _KINDS.get(result["type"]))
            own = set(filter(None, labels))
            kinds |= own
            if question.kind is None or question.kind in own:
                named[naming].append(result)
    if named or source.gaps:
        return once_each(named[min(named, default=0)])
    source.require_user(question.user)
    asked = ", ".join(f"{name} {value!r}" for name, value in vars(question).items() if value)
    hint = "A bid is named by its bid_id, and a charge by its id."
    if kinds:
        hint = f"The kinds that there are: {', '.join(sorted(kinds))}."
    raise Problem(" ".join([f"No result matches {asked}. {hint}", *source.remarks()]))


def explain(source: Source, question: Question) -> None:
    found = _answer(source, question)
    width = min(120, shutil.get_terminal_size((120, 24)).columns)
    for result in found:
        print(explanation(result, width))
    for remark in source.remarks():
        warn(remark)
    if source.gaps:
        raise Problem(f"This answer could be incomplete. {' '.join(source.gaps)}")
    last = found[-1]
    if last["type"] == "instruction.accepted" and last["data"]["instruction"] in _AWAITING_A_RUN:
        print("No run has dealt with it since.")


def command(
    subject: Annotated[
        str | None, Argument(metavar="[ID]", help="A bid or offer's bid_id, a result's id, or a message's id.")
    ] = None,
    user: Annotated[str | None, Option(help="Only this User.")] = None,
    day: Annotated[str | None, Option(help="Only this Day, such as 2001-01-15.")] = None,
    month: Annotated[str | None, Option(help="Only this month, such as 2001-01.")] = None,
    kind: Annotated[str | None, Option(help="A product, a kind of charge, `assessment` or `settlement`.")] = None,
    file: FromFile = None,
    timetable: Timetable = False,
    until: Until = None,
    encoding: Encoding = None,
    timeout: Timeout = PATIENCE_SECONDS,
    data: Data = DATA,
) -> None:
    """Say why a bid, offer, charge or assessment came out as it did, step by step."""
    question = Question(subject, user, day, month, kind)
    with open_source(file, data, services.RULE_SERVICES, timetable, until, encoding, timeout) as source:
        explain(source, question)
