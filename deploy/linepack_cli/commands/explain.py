"""Say why a bid, offer, charge or assessment came out as it did, step by step."""

import shutil
from collections import defaultdict
from typing import Annotated

from typer import Argument, Option

from linepack import services
from linepack.errors import BadInput, Problem
from linepack.results import Published, explanation, once_each
from linepack_cli.sources.choice import DAY, MONTH, OnlyUser, SourceOptions
from linepack_cli.sources.source import SHORTEST_ID, Source
from linepack_cli.terminal.output import warn
from linepack_contracts.catalogue import OUTBOUND
from linepack_contracts.topics import RESULTS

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


def _answer(source: Source, kind: str | None, **about: str | None) -> list[Published]:
    named: dict[int, list[Published]] = defaultdict(list)
    kinds: set[str] = set()
    for result in source.find(*_TYPES, **about):
        if (naming := _naming(about["subject"], result)) is not None:
            own = set(filter(None, (*map(result["data"].get, ("product", "kind")), _KINDS.get(result["type"]))))
            kinds |= own
            if kind is None or kind in own:
                named[naming].append(result)
    if named or source.doubts:
        return once_each(named[min(named, default=0)])
    source.require_user(about["user"])
    asked = ", ".join(f"{name} {value!r}" for name, value in (about | {"kind": kind}).items() if value)
    hint = "A bid is named by its bid_id, and a charge by its id."
    if kinds:
        hint = f"The kinds that there are: {', '.join(sorted(kinds))}."
    raise Problem(" ".join([f"No result matches {asked}. {hint}", *source.remarks()]))


def command(
    where: SourceOptions,
    subject: Annotated[str | None, Argument(metavar="[ID]", help="A bid_id, or a result's or a message's id.")] = None,
    user: OnlyUser = None,
    day: Annotated[str | None, DAY] = None,
    month: Annotated[str | None, MONTH] = None,
    kind: Annotated[str | None, Option(help="A product, a kind of charge, `assessment` or `settlement`.")] = None,
) -> None:
    if not any((subject, user, day, month, kind)):
        raise BadInput("Say what to explain: a bid's id, a result's id, or --user with --day or --month.")
    kind = kind and "_".join(kind.casefold().replace("-", " ").split())
    with where.opened(services.RULE_SERVICES) as source:
        found = _answer(source, kind, month=month, day=day, user=user, subject=subject)
    width = min(120, shutil.get_terminal_size((120, 24)).columns)
    for result in found:
        print(explanation(result, width))
    warn(*source.remarks())
    if source.doubts:
        raise Problem(f"This answer could be incomplete. {' '.join(source.doubts)}")
    if found[-1]["type"] == "instruction.accepted" and found[-1]["data"]["instruction"] in _AWAITING_A_RUN:
        print("No run has dealt with it since.")
