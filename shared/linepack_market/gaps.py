"""What would stop a month's close. The same functions tell billing at a close, and the pages at any time."""

from collections.abc import Iterable
from datetime import date
from typing import TypeVar

from linepack_contracts.states import Gap, Missing
from linepack_contracts.values import Ledger
from linepack_machine.context import Context
from linepack_market import due
from linepack_market.exchanges import Gaps

MAX_NAMED = 1000
# In the place of a job's kind, for a change to one of the inputs that a close asks about.
INPUTS = "inputs"
Kind = TypeVar("Kind", bound=Missing)


def is_out_of_date(ctx: Context, kind: str, day: date) -> bool:
    """Whether a job that has inputs for a Day has not been run since they last changed."""
    return not due.has_run(ctx, kind, day) or ctx.rows(due.CHANGED, INPUTS, day).get() is not None


def tell(ctx: Context, gaps: Iterable[Gap]) -> None:
    found = sorted(gaps, key=lambda gap: gap.gas_day)
    ctx.tell(Gaps(len(found), tuple(gap.detail for gap in found[:MAX_NAMED])))


def missing(kind: type[Kind], ledger: Ledger, gaps: Iterable[Gap], user: str | None = None) -> Kind | None:
    if not (found := sorted(gaps, key=lambda gap: gap.gas_day)):
        return None
    return kind(ledger=ledger, first_day=found[0].gas_day, last_day=found[-1].gas_day, user=user, gaps=found)
