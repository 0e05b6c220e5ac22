"""What some messages would do to the market, as a dry run finds it."""

from decimal import Decimal
from typing import Any

from pydantic import BaseModel

from linepack_domain.money import NO_GBP


class Remark(BaseModel):
    """`number` counts the messages from 1. A revision that they would bring about has none."""

    number: int | None
    label: str
    text: str
    is_fault: bool = False


class Effect(BaseModel):
    """`charges` is what each User would pay in all, and `moved_gbp` is the sum of every charge, ignoring signs.

    Both include the revisions, whose part of that sum is `revised_gbp`. `digest` is of all the verdicts, holdings and
    money, and so changes if any of those does. `closes` has the data of each `month.closed`, and `bills` of its bills.
    """

    verdicts: dict[str, int] = {}
    remarks: list[Remark] = []
    remarks_left_out: int = 0
    charges: dict[str, Decimal] = {}
    moved_gbp: Decimal = NO_GBP
    revised_gbp: Decimal = NO_GBP
    bills: list[dict[str, Any]] = []
    closes: list[dict[str, Any]] = []
    digest: str = ""
