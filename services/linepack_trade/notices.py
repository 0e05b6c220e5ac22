"""Users' notices of interest and of surrender (IIC1.1.7(b)(ii), (b)(iv))."""

from linepack_contracts.instructions import TradeInterestNotified, TradeNotice, TradeSurrenderNotified
from linepack_domain.basis import Rejected, Step, own, public, step
from linepack_machine.context import Context
from linepack_market import holdings
from linepack_market.registry import active_user, known_asep
from linepack_market.windows import by
from linepack_trade.tables import AUCTIONS, INTERESTS, NODES, NOTICES, Auction, Interest, Node, SurrenderNotice


def announced(ctx: Context, month: str) -> Auction:
    auction = ctx.rows(AUCTIONS, month).get()
    if auction is None:
        raise Rejected("not_invited", "IIC1.1.7(b)(i)", "No trade has been announced for {month}.", public(month=month))
    return auction


def relevant_asep(ctx: Context, month: str, asep: str) -> Node:
    """IIC1.1.7(b)(v): only the ASEPs of Relevant and related zones take part."""
    node = ctx.rows(NODES, month).get(known_asep(ctx, asep).asep)
    if node is None:
        raise Rejected(
            "not_invited", "IIC1.1.7(b)(v)", "{asep} is not in the trade for {month}.", public(asep=asep, month=month)
        )
    return node


def _admit(ctx: Context, notice: TradeNotice, paragraph: str, business_days: int) -> Node:
    active_user(ctx, notice.user)
    auction = announced(ctx, notice.month)
    node = relevant_asep(ctx, notice.month, notice.asep)
    by(ctx, ctx.calendar.business_deadline(auction.effective_date, business_days), paragraph, "Such notices are taken")
    if auction.invitation_dates:
        raise Rejected(
            "outside_window", paragraph, "Bids for {month} have already been invited.", public(month=notice.month)
        )
    return node


def notify_interest(ctx: Context, notice: TradeInterestNotified) -> Step:
    """IIC1.1.7(b)(ii)."""
    if not _admit(ctx, notice, "IIC1.1.7(b)(ii)", ctx.parameters.trade_interest_days).recipient:
        raise Rejected("not_invited", "IIC1.1.7(b)(ii)", "{asep} is not a Recipient ASEP.", public(asep=notice.asep))
    ctx.put(INTERESTS, Interest(notice.month, notice.asep, notice.user))
    return step(
        "IIC1.1.7(b)(ii)", "Interest in {asep} for {month} is noted.", own(asep=notice.asep, month=notice.month)
    )


def notify_surrender(ctx: Context, notice: TradeSurrenderNotified) -> Step:
    """IIC1.1.7(b)(iv): up to the User's monthly holding. It replaces the User's earlier notice there."""
    _admit(ctx, notice, "IIC1.1.7(b)(iv)", ctx.parameters.trade_surrender_days)
    kwh = notice.quantity_kwh
    held_kwh = holdings.surrenderable_kwh(ctx, notice.month, notice.asep, notice.user)
    figures = {"quantity_kwh": kwh, "held_kwh": held_kwh, "asep": notice.asep}
    if kwh > held_kwh:
        text = "{quantity_kwh} is more than the {held_kwh} held at {asep}."
        raise Rejected("exceeds_holding", "IIC1.1.7(b)(iv)", text, own(**figures))
    ctx.put(NOTICES, SurrenderNotice(notice.month, notice.asep, notice.user, ctx.position, kwh, kwh))
    return step(
        "IIC1.1.7(b)(iv)", "Up to {quantity_kwh} of the {held_kwh} held at {asep} may be surrendered.", own(**figures)
    )
