"""Explaining a result by the steps that its calculation recorded as it ran."""

import shutil
from collections import defaultdict
from typing import Annotated

from typer import Argument, Option

from linepack import services
from linepack.errors import BadInput, Problem
from linepack.results import Published, explanation, month_of_result, once_each
from linepack_cli.sources.choice import DAY, MONTH, OnlyUser, with_source
from linepack_cli.sources.source import SHORTEST_ID, ResultFilter, Source
from linepack_cli.terminal.output import warn
from linepack_contracts.catalogue import OUTBOUND
from linepack_contracts.topics import RESULTS
from linepack_domain.narration import day_of

_TYPES = [name for name, model in OUTBOUND.items() if model.topic in RESULTS and name != "bill.itemised"]
_AWAITING_A_RUN = ("bid.submitted", "bid.amended", "ip_bid.submitted", "ip_surrender.offered")
_KINDS = dict.fromkeys(("credit.assessed", "cash_call.issued", "cash_call.overdue"), "assessment")
_KINDS["imbalance.settled"] = "settlement"


def _naming(subject: str | None, result: Published) -> int | None:
    """How the subject names a result: 0 by its own id, 1 by its bid, transfer or bill, 2 by its cause."""
    if subject is None or (len(subject) >= SHORTEST_ID and result["id"].startswith(subject)):
        return 0
    if subject in map(result["data"].get, ("bid_id", "offer_id", "transfer_id", "reference", "bill_id")):
        return 1
    return 2 if subject == result["causationid"] else None


def _answer(source: Source, wanted: ResultFilter, kind: str | None) -> list[Published]:
    named: dict[int, list[Published]] = defaultdict(list)
    kinds: set[str] = set()
    for result in source.results(wanted):
        data = result["data"]
        about = (wanted.user, data.get("user")), (wanted.day, day_of(data)), (wanted.month, month_of_result(data))
        if (
            all(asked in (None, its) for asked, its in about)
            and (naming := _naming(wanted.subject, result)) is not None
        ):
            own = set(filter(None, (data.get("product"), data.get("kind"), _KINDS.get(result["type"]))))
            kinds |= own
            if kind is None or kind in own:
                named[naming].append(result)
    if named or source.doubts:
        return once_each(named[min(named, default=0)])
    source.require_user(wanted.user)
    question = wanted._asdict() | {"types": None, "kind": kind}
    asked = ", ".join(f"{name} {value!r}" for name, value in question.items() if value)
    hint = "A bid is named by its bid_id, and a charge by its id."
    if kinds:
        hint = f"The kinds that there are: {', '.join(sorted(kinds))}."
    raise Problem(" ".join([f"No result matches {asked}. {hint}", *source.remarks()]))


@with_source(services.RULE_SERVICES)
def command(
    source: Source,
    subject: Annotated[
        str | None, Argument(metavar="[ID]", help="A bid or offer's bid_id, a result's id, or a message's id.")
    ] = None,
    user: OnlyUser = None,
    day: Annotated[str | None, DAY] = None,
    month: Annotated[str | None, MONTH] = None,
    kind: Annotated[str | None, Option(help="A product, a kind of charge, `assessment` or `settlement`.")] = None,
) -> None:
    """Say why a bid, offer, charge or assessment came out as it did, step by step."""
    if not any((subject, user, day, month, kind)):
        raise BadInput("Say what to explain: a bid's id, a result's id, or --user with --day or --month.")
    kind = kind and "_".join(kind.casefold().replace("-", " ").split())
    found = _answer(source, ResultFilter(_TYPES, month, day, user, subject), kind)
    width = min(120, shutil.get_terminal_size((120, 24)).columns)
    for result in found:
        print(explanation(result, width))
    for remark in source.remarks():
        warn(remark)
    if source.doubts:
        raise Problem(f"This answer could be incomplete. {' '.join(source.doubts)}")
    if found[-1]["type"] == "instruction.accepted" and found[-1]["data"]["instruction"] in _AWAITING_A_RUN:
        print("No run has dealt with it since.")
