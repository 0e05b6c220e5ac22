"""Guards on when a message may come. Each window includes both its ends."""

from datetime import date, datetime

from linepack_contracts.products import Product
from linepack_domain.basis import Rejected, own, public
from linepack_domain.calendar import Window
from linepack_domain.gates import gate
from linepack_machine.context import Context


def within(ctx: Context, window: Window, paragraph: str, what: str) -> None:
    if not window.includes(ctx.now):
        text = what + " from {opens} until {closes}, and this came at {received}."
        raise Rejected(
            "outside_window", paragraph, text, own(received=ctx.now), public(opens=window.opens, closes=window.closes)
        )


def by(ctx: Context, closes: datetime, paragraph: str, what: str) -> None:
    if ctx.now > closes:
        text = what + " until {closes}, and this came at {received}."
        raise Rejected("outside_window", paragraph, text, own(received=ctx.now), public(closes=closes))


def not_before(ctx: Context, opens: datetime, paragraph: str, what: str) -> None:
    if ctx.now < opens:
        text = what + " from {opens}, and this came at {received}."
        raise Rejected("outside_window", paragraph, text, own(received=ctx.now), public(opens=opens))


def round_in(ctx: Context, windows: list[Window], rounds_run: int, paragraph: str) -> int:
    """The round, counting from 1, that takes bids now."""
    number = next((n for n, window in enumerate(windows, start=1) if ctx.now <= window.closes), len(windows))
    within(ctx, windows[number - 1], paragraph, f"Round {number} takes bids")
    if number <= rounds_run:
        raise Rejected("outside_window", paragraph, "Round {round} has been run.", public(round=number))
    return number


def round_due(ctx: Context, product: Product, dates: list[date], rounds_run: int, paragraph: str) -> int:
    """The earliest round, counting from 1, that has closed and not yet been run."""
    gates = [gate(product, day, ctx.parameters, ctx.calendar) for day in dates]
    if rounds_run >= len(gates):
        text = "No round is left to run: {invited} were invited and {run} have been run."
        raise Rejected("outside_window", paragraph, text, invited=len(gates), run=rounds_run)
    not_before(ctx, gates[rounds_run], paragraph, f"Round {rounds_run + 1} can be run")
    return rounds_run + 1
