"""Allocation within a zone (IIC1.1.7(j))."""

from fractions import Fraction
from operator import attrgetter

from linepack_domain.basis import step
from linepack_domain.ladder import Miss
from linepack_trade.supply import Demand, describe, draw


def rank(demands: list[Demand]) -> list[Demand]:
    """IIC1.1.7(j)(i), IIC1.1.7(j)(vii): highest price first, then by receipt."""
    return sorted(sorted(demands, key=attrgetter("bid.position")), key=attrgetter("bid.price"), reverse=True)


def _why_passed_over(demand: Demand, eligible_kwh: int) -> Miss:
    asep = demand.asep
    zone = demand.asep.zone
    bid = demand.bid
    if (room_kwh := asep.room_kwh) < bid.minimum_kwh and room_kwh <= zone.left_kwh:
        text = "There was no room at {asep}: it could take {room_kwh}, and the bid's minimum is {minimum_kwh}."
        cited = step("IIC1.1.7(j)(iv)", text, asep=asep.name, room_kwh=room_kwh, minimum_kwh=bid.minimum_kwh)
        return Miss("no_room", cited)
    if zone.left_kwh < eligible_kwh and zone.last_price is not None:
        text = "At {price} it was outbid: better or earlier bids used up {zone}, the last of it at {cut_off_price}."
        return Miss(
            "outbid", step("IIC1.1.7(j)(ii)", text, price=bid.price, zone=zone.name, cut_off_price=zone.last_price)
        )
    text = "{zone} had {left_kwh} left, which is below the bid's minimum of {minimum_kwh}."
    cited = step("IIC1.1.7(j)(v)", text, zone=zone.name, left_kwh=zone.left_kwh, minimum_kwh=bid.minimum_kwh)
    return Miss("below_minimum" if zone.left_kwh else "nothing_available", cited)


def within_zone_kwh(demand: Demand) -> int:
    """IIC1.1.7(j)(iv) to (vi): the least of its quantity, its zone's amount and its ASEP's room, if that is enough."""
    kwh = min(demand.wanted_kwh, demand.asep.zone.left_kwh, demand.asep.room_kwh)
    return kwh if kwh >= demand.bid.minimum_kwh else 0


def allocate_within_zone(demand: Demand, eligible_kwh: int) -> None:
    """IIC1.1.7(j)(ii), IIC1.1.7(j)(iii): a Recipient draws along the merit order, and a Non-Recipient on itself."""
    asep = demand.asep
    zone = demand.asep.zone
    if not (kwh := within_zone_kwh(demand)):
        demand.miss = _why_passed_over(demand, eligible_kwh)
        demand.basis.append(demand.miss.step)
        return
    left_kwh = zone.left_kwh
    room_kwh = asep.room_kwh
    zone.last_price = Fraction(*demand.bid.price.as_integer_ratio())
    draws = draw([asep] if asep.headroom_kwh is None else zone.merit_order, kwh, zone.last_price)
    zone.left_kwh -= kwh
    demand.receive(kwh)
    demand.draws += draws
    demand.basis.append(
        step(
            "IIC1.1.7(j)(iii)" if zone.relevant else "IIC1.1.7(l)(iv)",
            "With {left_kwh} left in {zone} and room for {room_kwh} at {asep}, it got {got_kwh} at a rate of {rate}, "
            "drawing on {sources}.",
            left_kwh=left_kwh,
            zone=zone.name,
            room_kwh=room_kwh,
            asep=asep.name,
            got_kwh=kwh,
            rate="1",
            sources=describe(draws),
        )
    )
