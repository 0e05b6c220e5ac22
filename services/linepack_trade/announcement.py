"""The announcement of an Available Month (IIC1.1.7(a), (b)(i), (b)(iii))."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from linepack_contracts.market import TradeAnnounced, TradeAsep
from linepack_contracts.notices import AsepTerms, RateTerms, TradeOpened, TradeTermsPublished
from linepack_domain.basis import Rejected, public, step
from linepack_machine.context import Context, replaceable
from linepack_market.registry import known_asep
from linepack_trade.tables import AUCTIONS, NODES, RATES, ZONES, Auction, Node, Rate, Zone


def _fault(paragraph: str, template: str, **figures: Any) -> Rejected:
    return Rejected("bad_announcement", paragraph, template, **figures)


def _require_distinct(names: Iterable[str], paragraph: str, template: str, **figures: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise _fault(paragraph, template, name=name, **figures)


def _require_coherent(ctx: Context, message: TradeAnnounced) -> None:
    """IIC1.1.7(a)(vi) to (viii): each ASEP is in one zone and no other's merit order, and each rate joins two zones."""
    zones = [zone.zone for zone in message.zones]
    _require_distinct(zones, "IIC1.1.7(a)(vi)", "The zone {name} is listed twice.")
    listed = [asep.asep for asep in message.aseps]
    _require_distinct(listed, "IIC1.1.7(a)(vi)", "{name} is listed twice, and an ASEP lies in one zone only.")
    for asep in message.aseps:
        known_asep(ctx, asep.asep)
        if asep.zone not in zones:
            raise _fault(
                "IIC1.1.7(a)(vi)", "{asep} is put in {zone}, which is no zone.", asep=asep.asep, zone=asep.zone
            )
    zone_of = {asep.asep: asep.zone for asep in message.aseps}
    for zone in message.zones:
        text = "{name} is twice in the merit order of {zone}."
        _require_distinct(zone.merit_order, "IIC1.1.7(a)(vii)", text, zone=zone.zone)
        for name in zone.merit_order:
            if zone_of.get(known_asep(ctx, name).asep) != zone.zone:
                text = "{asep} is in the merit order of {zone}, but not in that zone."
                raise _fault("IIC1.1.7(a)(vii)", text, asep=name, zone=zone.zone)
    for rate in message.exchange_rates:
        pair = {"recipient": rate.recipient_zone, "donor": rate.donor_zone}
        for name in pair.values():
            if name not in zones:
                raise _fault("IIC1.1.7(a)(viii)", "An exchange rate names {zone}, which is no zone.", zone=name)
        if rate.recipient_zone == rate.donor_zone:
            raise _fault("IIC1.1.7(a)(viii)", "An exchange rate joins {zone} to itself.", zone=rate.donor_zone)
        if rate.rate <= 0:
            text = "The exchange rate from {donor} to {recipient} is {rate}, and must be positive."
            raise _fault("IIC1.1.7(a)(viii)", text, rate=rate.rate, **pair)


def is_recipient(ctx: Context, asep: TradeAsep) -> bool:
    """IIC1.1.7(a)(iii)(2): an ASEP with a baseline, and next to nothing unsold."""
    return asep.baseline_kwh > 0 and asep.unsold_kwh < ctx.parameters.recipient_unsold_kwh


def announce(ctx: Context, message: TradeAnnounced) -> None:
    month = message.month
    if ctx.rows(AUCTIONS, month).get():
        raise Rejected("already_done", "IIC1.1.7(b)(i)", "The trade for {month} is already announced.", month=month)
    _require_coherent(ctx, message)
    recipients = [asep for asep in message.aseps if is_recipient(ctx, asep)]
    if not recipients:
        text = "No ASEP has a baseline and under {unsold_kwh} unsold, so {month} is not an Available Month."
        raise Rejected(
            "auction_closed", "IIC1.1.7(a)(iii)", text, unsold_kwh=ctx.parameters.recipient_unsold_kwh, month=month
        )
    for asep in recipients:
        if asep.nodal_maximum_kwh is None:
            text = "{asep} is a Recipient ASEP, and has no nodal_maximum_kwh."
            raise Rejected("missing_data", "IIC1.1.7(a)(iv)", text, asep=asep.asep)

    relevant = {asep.zone for asep in recipients}
    rates = [rate for rate in message.exchange_rates if rate.recipient_zone in relevant]
    taking_part = relevant | {rate.donor_zone for rate in rates}
    ctx.put(AUCTIONS, Auction(month, message.effective_date))
    for zone in message.zones:
        if zone.zone in taking_part:
            ctx.put(ZONES, Zone(month, zone.zone, zone.zone in relevant, zone.maximum_kwh, tuple(zone.merit_order)))
    for asep in message.aseps:
        if asep.zone in taking_part:
            recipient = is_recipient(ctx, asep)
            ctx.put(NODES, Node(month, asep.asep, asep.zone, recipient, asep.nodal_maximum_kwh, asep.unsold_kwh))
    for number, rate in enumerate(rates, start=1):
        ctx.put(RATES, Rate(month, number, rate.recipient_zone, rate.donor_zone, rate.rate, rate.up_to_kwh))
    _notify_users(ctx, message, sorted(asep.asep for asep in recipients))


@replaceable
def merit_order(ctx: Context, zone: Zone) -> list[str]:
    """IIC1.1.7(a)(vii): a zone's other ASEPs follow those listed, by name, as their surrenders count in its amount."""
    others = [node.asep for node in ctx.rows(NODES, zone.month).group(zone.zone) if node.asep not in zone.merit_order]
    return [*zone.merit_order, *others]


def zone_terms(ctx: Context, zone: Zone, surrenders: dict[str, int]) -> dict[str, Any]:
    """The fields that the notice of terms and the invitation share."""
    aseps = [
        AsepTerms(
            asep=node.asep,
            recipient=node.recipient,
            nodal_maximum_kwh=node.nodal_maximum_kwh,
            unsold_kwh=node.unsold_kwh,
            reserve_price=known_asep(ctx, node.asep).reserve_price,
            surrender_kwh=surrenders.get(node.asep),
        )
        for node in ctx.rows(NODES, zone.month).group(zone.zone)
    ]
    rates = [
        RateTerms(donor_zone=rate.donor_zone, rate=format(rate.rate, "f"), up_to_kwh=rate.up_to_kwh)
        for rate in ctx.rows(RATES, zone.month).group(zone.zone)
    ]
    return {
        "month": zone.month,
        "zone": zone.zone,
        "maximum_kwh": zone.maximum_kwh,
        "merit_order": merit_order(ctx, zone),
        "aseps": aseps,
        "exchange_rates": rates,
    }


def _notify_users(ctx: Context, message: TradeAnnounced, recipients: list[str]) -> None:
    """IIC1.1.7(b)(i) and (b)(iii). Every Recipient's terms go out at once, which covers all that draw interest."""
    parameters = ctx.parameters
    effective = message.effective_date
    text = "{month} is an Available Month: there is under {unsold_kwh} unsold at {aseps}."
    cited = step(
        "IIC1.1.7(b)(i)",
        text,
        public(month=message.month, unsold_kwh=parameters.recipient_unsold_kwh, aseps=recipients),
    )
    ctx.emit(
        TradeOpened(
            month=message.month,
            recipient_aseps=recipients,
            interest_until=ctx.calendar.business_deadline(effective, parameters.trade_interest_days),
            surrender_until=ctx.calendar.business_deadline(effective, parameters.trade_surrender_days),
            deadline=ctx.calendar.business_deadline(effective, parameters.trade_announcement_days),
            basis=[cited],
        )
    )
    deadline = ctx.calendar.business_deadline(effective, parameters.trade_terms_days)
    for zone in ctx.rows(ZONES, message.month).all():
        text = "{zone} holds a Recipient ASEP." if zone.relevant else "{zone} can give to a zone with a Recipient ASEP."
        cited = step("IIC1.1.7(b)(iii)", text, public(zone=zone.zone))
        ctx.emit(TradeTermsPublished(deadline=deadline, basis=[cited], **zone_terms(ctx, zone, {})))
