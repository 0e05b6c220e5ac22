"""The one way in which money leaves a service."""

from decimal import Decimal
from typing import Any

from linepack_contracts.base import Step
from linepack_contracts.results import ChargeRaised
from linepack_machine.service import Context


def charge(
    ctx: Context, user: str, kind: str, amount_gbp: Decimal, reference: str, basis: list[Step], **fields: Any
) -> None:
    """B2.9.6, D3.7, E9.4.10, E10.4.4: passes a sum to invoicing, unless it is nothing.

    `fields` give its Day, month or year, and any quantity and price.
    """
    if amount_gbp:
        ctx.emit(ChargeRaised(user=user, kind=kind, amount_gbp=amount_gbp, reference=reference, basis=basis, **fields))
