"""Showing on a terminal what messages would do, and the money that they moved."""

from collections.abc import Mapping
from decimal import Decimal

from linepack_cli.terminal.output import plain, print_table
from linepack_console.effect import Effect
from linepack_domain.basis import show_gbp


def show_charges(charges: Mapping[str, Decimal]) -> None:
    if charges:
        rows = [(user, show_gbp(gbp)) for user, gbp in sorted(charges.items())]
        print_table("Charges by User (positive is payable by the User)", ("User", ">Amount"), rows)


def show_effect(effect: Effect) -> None:
    for remark in effect.remarks:
        print(plain(f"{remark.label}: {remark.text}"))
    if effect.remarks_left_out:
        print(f"{effect.remarks_left_out:,} more effects are not listed. The totals count them all.")
    show_charges(effect.charges)
    if effect.bills:
        rows = [(bill["bill_id"], bill["user"], show_gbp(bill["amount_gbp"])) for bill in effect.bills]
        print_table("Bills", ("Number", "User", ">Amount"), rows)
