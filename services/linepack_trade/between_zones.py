"""Allocation between zones, by translated bids (IIC1.1.7(k) to (m)).

Translation keeps the order of a zone's bids, so each pair of zones is a lane that is walked once, and only the head
of each lane is in contention. A lane is walked again only when its rate changes.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from heapq import heappop, heappush
from math import lcm
from typing import NamedTuple

from linepack_domain.basis import step
from linepack_domain.ladder import Miss
from linepack_domain.money import divided_up
from linepack_machine.context import Context, replaceable
from linepack_trade.supply import Demand, ZoneSupply, describe, draw
from linepack_trade.tables import Rate
from linepack_trade.within_zone import allocate_within_zone, within_zone_kwh

PRICE_STEPS = 10_000
_NOT_REACHED = step(
    "IIC1.1.7(k)", "No bid at a Recipient ASEP was left unfilled with room, so nothing was allocated between zones."
)
_NO_DONOR = step("IIC1.1.7(l)", "No other zone could then give it its minimum, within the room at its ASEP.")


class RateStep(NamedTuple):
    rate: Fraction
    up_to_kwh: int | None
    shown: str

    def donor_kwh(self, allocated_kwh: int) -> int:
        """IIC1.1.7(m)(iv): the donor gives the allocation x the rate, rounded up."""
        return divided_up(allocated_kwh * self.rate.numerator, self.rate.denominator)


@dataclass
class Lane:
    """A zone's ranked bids, as translated into one donor zone. With no rates, they are the donor's own bids."""

    donor: ZoneSupply
    demands: list[Demand]
    rates: list[RateStep] = field(default_factory=list)
    in_force: RateStep | None = None
    head: int = 0
    version: int = 0


def applies(demands: list[Demand]) -> bool:
    """IIC1.1.7(k): some bid at a Recipient is unfilled, and its ASEP has room."""
    return any(one.asep.headroom_kwh is not None and one.wanted_kwh and one.asep.room_kwh for one in demands)


def rate_in_force(lane: Lane, eligible_kwh: int) -> RateStep | None:
    """IIC1.1.7(m)(iii)(3): the first step with enough left for the minimum eligible amount."""
    for rate in lane.rates:
        if rate.up_to_kwh is None or rate.up_to_kwh - lane.donor.given_kwh >= rate.donor_kwh(eligible_kwh):
            return rate
    return None


def donor_limit_kwh(donor: ZoneSupply, rate: RateStep) -> int:
    """IIC1.1.7(l)(ii): the most that a Recipient can get from a donor zone now. The rate divides, and only once."""
    can_give_kwh = min(donor.left_kwh, sum(asep.room_kwh for asep in donor.donors))
    if rate.up_to_kwh is not None:
        can_give_kwh = min(can_give_kwh, rate.up_to_kwh - donor.given_kwh)
    return can_give_kwh * rate.rate.denominator // rate.rate.numerator


def translated_price(demand: Demand, rate: RateStep | None) -> Fraction:
    """IIC1.1.7(m)(ii): the bid's price for each kWh that the donor gives."""
    pence, kwh = demand.bid.price.as_integer_ratio()
    return Fraction(pence * rate.rate.denominator, kwh * rate.rate.numerator) if rate else Fraction(pence, kwh)


@replaceable
def donor_price(ctx: Context, demand: Demand, rate: RateStep, allocated_kwh: int) -> Fraction:
    """IIC1.1.7(p): what the buyer pays, spread over the donor's rounded quantity, so that rounding pays nobody."""
    return Fraction(demand.bid.price) * allocated_kwh / rate.donor_kwh(allocated_kwh)


class _Contest:
    def __init__(self, ctx: Context, lanes: list[Lane]) -> None:
        self._ctx = ctx
        self._lanes = lanes
        self._eligible_kwh = ctx.parameters.minimum_eligible_kwh
        self._heads: list[tuple[int, int, str, int, int]] = []
        # Every translated price times this is a whole number, which is far quicker to compare than a fraction.
        self._scale = PRICE_STEPS * lcm(*(one.rate.numerator for lane in lanes for one in lane.rates))

    def run(self) -> None:
        """IIC1.1.7(l)(i): accept the highest price that can be met, then the earlier bid, then the donor by name."""
        for number, lane in enumerate(self._lanes):
            lane.in_force = rate_in_force(lane, self._eligible_kwh)
            self._advance(number)
        while self._heads:
            *_, number, version = heappop(self._heads)
            lane = self._lanes[number]
            if version != lane.version:
                continue
            demand = lane.demands[lane.head]
            if not lane.rates:
                allocate_within_zone(demand, self._eligible_kwh)
                lane.head += 1
            elif lane.in_force and (kwh := self._quote(demand, donor_limit_kwh(lane.donor, lane.in_force))):
                self._accept(lane.donor, lane.in_force, demand, kwh)
                self._translate_again(lane, demand)
            self._advance(number)

    def _quote(self, demand: Demand, limit_kwh: int) -> int:
        """IIC1.1.7(k)(i), IIC1.1.7(l)(v): a part-filled bid's minimum is the minimum eligible amount."""
        kwh = min(demand.wanted_kwh, demand.asep.room_kwh, limit_kwh)
        return kwh if kwh >= (self._eligible_kwh if demand.got_kwh else demand.bid.minimum_kwh) else 0

    def _advance(self, number: int) -> None:
        """Puts the lane's first bid that can be met into contention."""
        lane = self._lanes[number]
        lane.version += 1
        limit_kwh = donor_limit_kwh(lane.donor, lane.in_force) if lane.in_force else 0
        while lane.head < len(lane.demands) and (limit_kwh or not lane.rates):
            demand = lane.demands[lane.head]
            if self._quote(demand, limit_kwh) if lane.rates else within_zone_kwh(demand):
                top, bottom = translated_price(demand, lane.in_force).as_integer_ratio()
                heappush(
                    self._heads,
                    (-top * self._scale // bottom, demand.bid.position, lane.donor.name, number, lane.version),
                )
                return
            if not lane.rates:
                allocate_within_zone(demand, self._eligible_kwh)  # records why it gets nothing
            lane.head += 1

    def _accept(self, donor: ZoneSupply, rate: RateStep, demand: Demand, kwh: int) -> None:
        """IIC1.1.7(l)(iii), IIC1.1.7(m)(i): meets a translated bid from the donor's Non-Recipients."""
        donor_kwh = rate.donor_kwh(kwh)
        donor.last_price = translated_price(demand, rate)
        draws = draw(donor.donors, donor_kwh, donor_price(self._ctx, demand, rate, kwh), rate.shown)
        donor.left_kwh -= donor_kwh
        donor.given_kwh += donor_kwh
        demand.receive(kwh)
        demand.draws += draws
        demand.basis.append(
            step(
                "IIC1.1.7(l)(iii)",
                "Translated into {zone} at a rate of {rate}, it ranked at {translated_price} and got {got_kwh}, for "
                "which {zone} gave {donor_kwh}: {sources}.",
                zone=donor.name,
                rate=rate.shown,
                translated_price=donor.last_price,
                got_kwh=kwh,
                donor_kwh=donor_kwh,
                sources=describe(draws),
            )
        )

    def _translate_again(self, accepted: Lane, demand: Demand) -> None:
        """IIC1.1.7(m)(iii): after a part-fill, that bid's other translations; after a step, the donor's whole set."""
        place = accepted.head
        for number, lane in enumerate(self._lanes):
            if lane.donor is accepted.donor and (rate := rate_in_force(lane, self._eligible_kwh)) is not lane.in_force:
                lane.in_force = rate
                lane.head = 0
                self._advance(number)
            elif demand.wanted_kwh and lane.demands is accepted.demands and lane.head > place:
                lane.head = place
                self._advance(number)


def allocate_between_zones(ctx: Context, ranked: list[Demand], zones: dict[str, ZoneSupply], rates: list[Rate]) -> None:
    """IIC1.1.7(l), IIC1.1.7(a)(ix): unfilled Recipient bids, and the bids of zones that have no Recipient."""
    contending: dict[str, list[Demand]] = defaultdict(list)
    for demand in ranked:
        if not demand.asep.zone.relevant or (demand.asep.headroom_kwh is not None and demand.wanted_kwh):
            contending[demand.asep.zone.name].append(demand)
    lanes = {(name, name): Lane(zone, contending[name]) for name, zone in zones.items() if not zone.relevant}
    for rate in rates:
        lane = Lane(zones[rate.donor_zone], contending[rate.recipient_zone])
        shown = format(rate.rate, "f")
        lanes.setdefault((rate.recipient_zone, rate.donor_zone), lane).rates.append(
            RateStep(Fraction(rate.rate), rate.up_to_kwh, shown)
        )
    reached = applies(ranked)
    if reached:
        _Contest(ctx, list(lanes.values())).run()
    for demand in (demand for demands in contending.values() for demand in demands if not demand.got_kwh):
        if not reached:
            demand.miss = demand.miss or Miss("nothing_available", _NOT_REACHED)
            demand.basis.append(_NOT_REACHED)
        elif demand.asep.zone.relevant:
            demand.basis.append(_NO_DONOR)
