"""Matching and trade between zones are written for speed. Here each meets a slow, literal version of its rule."""

from collections import Counter
from datetime import UTC, date, datetime
from decimal import Decimal
from fractions import Fraction
from math import ceil
from random import Random
from types import SimpleNamespace

from msgspec.structs import astuple, replace

from linepack_contracts.parameters import Parameters
from linepack_domain.ladder import Claim, ladder
from linepack_domain.periods import Period
from linepack_market.book import Bid
from linepack_market.exchanges import UnfilledBid
from linepack_surrender.matching import OfferStack, match
from linepack_trade.between_zones import allocate_between_zones
from linepack_trade.supply import AsepSupply, Demand, ZoneSupply
from linepack_trade.tables import Rate
from linepack_trade.within_zone import allocate_within_zone, rank

LEAST = 5
NOW = datetime(2001, 1, 1, tzinfo=UTC)


def random_claims(rng, first):
    return [
        Claim(first + n, Decimal(rng.randint(1, 5)), rng.randint(3, 60), rng.choice([LEAST, rng.randint(LEAST, 40)]))
        for n in range(rng.randint(0, 8))
    ]


def plain_matching(bids, offers):
    got = Counter()
    for price in sorted({bid.price for bid in bids}, reverse=True):
        rests = [
            replace(o, quantity_kwh=o.quantity_kwh - got[o.order], minimum_kwh=LEAST) if got[o.order] else o
            for o in offers
        ]
        eligible, here = [o for o in rests if o.price < price], [bid for bid in bids if bid.price == price]
        wanted = sum(bid.quantity_kwh for bid in here)
        while True:
            given = ladder(wanted, eligible, highest_first=False)
            taken = ladder(given.given_kwh, here, highest_first=True)
            if taken.given_kwh == given.given_kwh:
                break
            wanted = taken.given_kwh
        got.update(given.got | taken.got)
    return got


def test_matching_follows_its_rule(seed):
    rng, matched = Random(seed), 0
    for _ in range(150):
        bids, offers = (
            [bid for bid in random_claims(rng, 0) if bid.quantity_kwh >= bid.minimum_kwh],
            random_claims(rng, 100),
        )
        stack = OfferStack(offers, LEAST)
        unfilled = [UnfilledBid(bid.order, "u", "a", *astuple(bid)[1:4], bid.quantity_kwh, 0) for bid in bids]
        matches = match(Period(NOW, NOW, NOW, NOW, NOW, NOW, 2), unfilled, stack)
        assert Counter({one.order: one.matched_kwh for one in matches}) + stack.taken == plain_matching(bids, offers)
        matched += bool(stack.taken)
    assert matched > 30


def random_round(seed):
    rng = Random(seed)
    zones = {name: ZoneSupply(name, name in "AB", rng.randint(0, 150), rng.choice([0, 10])) for name in "ABCD"}
    aseps = []
    for zone in zones.values():
        zone.merit_order = [
            AsepSupply(
                f"{zone.name}{n}",
                zone,
                rng.randint(0, 160) if zone.relevant and not n else None,
                {"unsold": rng.randint(0, 60), "surrendered": rng.randint(0, 40)},
            )
            for n in range(3)
        ]
        aseps += zone.merit_order + zone.merit_order[:1] * 3 * zone.relevant
    rates = [
        Rate("", 0, recipient, donor, Decimal(rng.choice(["0.5", "1", "1.5", "3"])), up_to)
        for recipient in "AB"
        for donor in "ABCD"
        for up_to in (rng.randint(0, 40), rng.randint(40, 70), None)
        if donor != recipient and rng.random() < 0.7
    ]
    bids = [c for first in (0, 10, 20) for c in random_claims(rng, first) if c.quantity_kwh >= c.minimum_kwh]
    demands = rank(
        [
            Demand(
                Bid("", date.min, "", "", "", 1, False, c.quantity_kwh, c.minimum_kwh, c.price, NOW, c.order),
                rng.choice(aseps),
            )
            for c in bids
        ]
    )
    for demand in demands:
        if demand.asep.zone.relevant:
            allocate_within_zone(demand, LEAST)
    return demands, zones, rates


def plain_candidates(demands, zones, rates):
    for demand in demands:
        asep, bid = demand.asep, demand.bid
        options = [] if asep.zone.relevant else [(asep.zone, 1, asep.zone.left_kwh, [asep])]
        for donor in zones.values() if asep.headroom_kwh is not None else ():
            steps = [r for r in rates if (r.recipient_zone, r.donor_zone) == (asep.zone.name, donor.name)]
            for step in [r for r in steps if r.up_to_kwh is None or r.up_to_kwh - donor.given_kwh >= LEAST * r.rate][
                :1
            ]:
                limits = [donor.left_kwh, sum(sum(one.stock.values()) for one in donor.donors)]
                limits += [] if step.up_to_kwh is None else [step.up_to_kwh - donor.given_kwh]
                options.append((donor, Fraction(step.rate), min(limits), donor.donors))
        for donor, rate, can_give, sources in options:
            kwh = min(demand.wanted_kwh, asep.room_kwh, can_give // rate)
            if kwh >= (LEAST if demand.got_kwh else bid.minimum_kwh):
                yield (
                    (-Fraction(bid.price) / rate, bid.position, donor.name),
                    demand,
                    donor,
                    kwh,
                    ceil(kwh * rate),
                    sources,
                )


def plain_between_zones(demands, zones, rates):
    if not any(one.asep.headroom_kwh and one.wanted_kwh for one in demands):
        return
    while best := min(plain_candidates(demands, zones, rates), default=None, key=lambda candidate: candidate[0]):
        _, demand, donor, kwh, donor_kwh, sources = best
        demand.receive(kwh)
        donor.left_kwh -= donor_kwh
        donor.given_kwh += donor_kwh if donor is not demand.asep.zone else 0
        for source in ("unsold", "surrendered"):
            for asep in sources:
                taken = min(donor_kwh, asep.stock[source])
                asep.stock[source] -= taken
                donor_kwh -= taken


def standing(demands, zones):
    return [one.got_kwh for one in demands], [
        (z.left_kwh, z.given_kwh, [a.stock for a in z.merit_order]) for z in zones.values()
    ]


def test_trade_between_zones_follows_its_rule(seed):
    crossed = 0
    for case in range(seed * 100, seed * 100 + 100):
        fast, slow = random_round(case), random_round(case)
        allocate_between_zones(SimpleNamespace(parameters=Parameters(minimum_eligible_kwh=LEAST), readings={}), *fast)
        plain_between_zones(*slow)
        assert standing(*fast[:2]) == standing(*slow[:2]), f"case {case}"
        assert all(one.got_kwh or one.miss for one in fast[0])
        crossed += any(draw.rate != "1" for one in fast[0] for draw in one.draws)
    assert crossed > 20
