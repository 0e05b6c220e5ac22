"""Compensation for gas that the system could not take (I3.7)."""

from collections import Counter, defaultdict
from datetime import date
from decimal import Decimal
from fractions import Fraction
from math import ceil
from operator import attrgetter
from typing import NamedTuple

from msgspec.structs import replace

from linepack_contracts.market import MonthlyRatePublished
from linepack_domain.basis import Rejected, Step, own, public, sealed, step
from linepack_domain.calendar import month_of
from linepack_domain.ladder import Claim, ladder
from linepack_domain.money import pounds, rounded
from linepack_machine.context import Context, replaceable
from linepack_market.book import EXPIRED, LIVE, Bid
from linepack_market.charges import Owed
from linepack_market.constraints import unconstrained_kwh
from linepack_market.exchanges import MonthlyRate
from linepack_market.registry import known_asep, terminated_users
from linepack_surrender.offers import BOOK
from linepack_surrender.tables import MONTHLY_RATES, NOTIONAL_USES, NotionalUse

MAX_OFFERS_LISTED = 100


class NotionalCost(NamedTuple):
    asep: str
    amount_kwh: int
    used: list[tuple[Bid, int]]
    unmet_kwh: int
    unmet_price: Decimal

    @property
    def pence(self) -> Decimal:
        return sum((kwh * offer.price for offer, kwh in self.used), self.unmet_kwh * self.unmet_price)


def publish_rate(ctx: Context, message: MonthlyRatePublished) -> None:
    known_asep(ctx, message.asep)
    ctx.put(MONTHLY_RATES, MonthlyRate(message.month, message.asep, message.price))


def r1(ctx: Context, rate: MonthlyRate) -> Decimal:
    """I3.7.2: F1 times the Applicable Daily Rate."""
    return ctx.parameters.constraint_rate_factor * rate.price


def r2(ctx: Context, m: NotionalCost, n: NotionalCost, constrained_kwh: int) -> Fraction:
    """I3.7.2: F2 x (M + N) / Q."""
    return Fraction(ctx.parameters.constraint_cost_factor * (m.pence + n.pence)) / constrained_kwh


def use(ctx: Context, day: date, user: str, bid_id: str, kwh: int) -> None:
    """I3.7.7(a)(ii) and (iii): no part of an offer counts twice in a Day."""
    ctx.add(NOTIONAL_USES, NotionalUse(day, user, bid_id, kwh))


def unused_part(ctx: Context, offer: Bid) -> Claim:
    """What has not gone into an M or an N. A part-used offer has the least minimum."""
    if used_kwh := ctx.rows(NOTIONAL_USES, offer.first_day).amount(offer.user, offer.bid_id):
        return replace(
            offer.claim, quantity_kwh=offer.quantity_kwh - used_kwh, minimum_kwh=ctx.parameters.minimum_eligible_kwh
        )
    return offer.claim


@replaceable
def available_parts(ctx: Context, offers: list[Bid]) -> list[Claim]:
    """B2.7.5: a User's unconstrained holding covers what is left of its offers at an ASEP, cheapest first."""
    covered = Counter[str]()
    claims = []
    for offer in sorted(offers, key=attrgetter("price", "position")):
        claim = unused_part(ctx, offer)
        cover_kwh = unconstrained_kwh(ctx, offer.first_day, offer.place, offer.user) - covered[offer.user]
        claims.append(replace(claim, quantity_kwh=max(0, min(claim.quantity_kwh, cover_kwh))))
        covered[offer.user] += claims[-1].quantity_kwh
    return claims


def notional_surrender_cost(ctx: Context, rate: MonthlyRate, offers: list[Bid], amount_kwh: int) -> NotionalCost:
    """I3.7.7(a) and (b): what the remaining offers at an ASEP would cost, with anything unmet priced at its R1."""
    clearing = ladder(amount_kwh, available_parts(ctx, offers), highest_first=False)
    used = [(offer, clearing.got[offer.position]) for offer in offers if offer.position in clearing.got]
    return NotionalCost(rate.asep, amount_kwh, used, clearing.left_kwh, r1(ctx, rate))


def _use_up(ctx: Context, cost: NotionalCost) -> NotionalCost:
    for offer, kwh in cost.used:
        use(ctx, offer.first_day, offer.user, offer.bid_id, kwh)
    return cost


@replaceable
def costs_everywhere(ctx: Context, month: str, offers: dict[str, list[Bid]], amount_kwh: int) -> list[NotionalCost]:
    """The notional cost at each ASEP, by name. One with no monthly rate counts only if its offers meet it all."""
    rates = {rate.asep: rate for rate in ctx.rows(MONTHLY_RATES, month).all()}
    costs = [
        notional_surrender_cost(ctx, rates.get(asep) or MonthlyRate(month, asep, Decimal(0)), offers[asep], amount_kwh)
        for asep in sorted(rates.keys() | offers.keys())
    ]
    return [cost for cost in costs if cost.asep in rates or not cost.unmet_kwh]


def _m_and_n(ctx: Context, day: date, rate: MonthlyRate, constrained_kwh: int) -> tuple[NotionalCost, NotionalCost]:
    """I3.7.7(d): M is half of the amount at the constrained ASEP, and N the rest wherever that costs most."""
    terminated = terminated_users(ctx)
    offers: dict[str, list[Bid]] = defaultdict(list)
    for offer in BOOK.standing(ctx, day, LIVE, EXPIRED):
        if offer.user not in terminated:
            offers[offer.place].append(offer)
    local_kwh = ceil(ctx.parameters.constraint_local_share * constrained_kwh)
    m = _use_up(ctx, notional_surrender_cost(ctx, rate, offers[rate.asep], local_kwh))
    everywhere = costs_everywhere(ctx, rate.month, offers, constrained_kwh - local_kwh)
    return m, _use_up(ctx, max(everywhere, key=lambda cost: cost.pence))


def _account_for(term: str, cost: NotionalCost) -> list[Step]:
    dearest = sorted(cost.used, key=lambda use: -use[0].price)[:MAX_OFFERS_LISTED]
    summary = step(
        "I3.7.7(a)",
        "{term} is {cost_gbp}, the notional cost of {amount_kwh} at {asep}: {offers} offer(s), of which the dearest "
        "{listed} follow, and {unmet_kwh} unmet at {unmet_price}.",
        term=term,
        cost_gbp=pounds(cost.pence),
        amount_kwh=cost.amount_kwh,
        asep=cost.asep,
        offers=len(cost.used),
        listed=len(dearest),
        unmet_kwh=cost.unmet_kwh,
        unmet_price=cost.unmet_price,
    )
    text = "{term} counts {quantity_kwh} of offer {bid_id} from {user}, at {price}."
    return [summary] + [
        step("I3.7.7(a)", text, term=term, quantity_kwh=kwh, bid_id=offer.bid_id, user=offer.user, price=offer.price)
        for offer, kwh in dearest
    ]


def compensation(
    ctx: Context, day: date, asep: str, constrained: Counter[str]
) -> tuple[list[Owed], list[NotionalCost]]:
    """I3.7.2: each User is paid its constrained quantity at the greater of R1 and R2. Also gives M and N."""
    month = month_of(day)
    rate = ctx.rows(MONTHLY_RATES, month).get(asep)
    if rate is None:
        text = "No monthly rate has been published for {asep} in {month}."
        raise Rejected("missing_data", "I3.7.2", text, asep=asep, month=month)
    if not (total_kwh := constrained.total()):
        return [], []
    m, n = _m_and_n(ctx, day, rate, total_kwh)
    rate_one = r1(ctx, rate)
    rate_two = r2(ctx, m, n, total_kwh)
    price = max(Fraction(rate_one), rate_two)
    rates = step(
        "I3.7.2",
        "R1 = {f1} x the monthly rate of {monthly_price} = {r1_price}. R2 = {f2} x (M + N) / {constrained_kwh} = "
        "{r2_price}.",
        f1=ctx.parameters.constraint_rate_factor,
        monthly_price=rate.price,
        r1_price=rate_one,
        f2=ctx.parameters.constraint_cost_factor,
        constrained_kwh=total_kwh,
        r2_price=rate_two,
    )
    text = (
        "R1 = {f1} x the monthly rate of {monthly_price} = {r1_price}. R2 is {f2} x what it would have cost, for each "
        "kWh, to buy the constrained capacity back from the offers in the book."
    )
    shown = {name: rates["figures"][name] for name in ("f1", "monthly_price", "r1_price", "f2")}
    basis = [*_account_for("M", m), *_account_for("N", n), sealed(rates, step("I3.7.2", text, public(**shown)))]
    payments = []
    for user, kwh in sorted(constrained.items()):
        amount_gbp = pounds(-kwh * price)
        text = "{quantity_kwh} x the greater rate, {price}, = {amount_gbp}, paid to the User."
        cited = step("I3.7.2", text, own(quantity_kwh=kwh, price=price, amount_gbp=abs(amount_gbp)))
        figures = {"quantity_kwh": kwh, "price": rounded(price, 4), "days": 1}
        payments.append(Owed(user, asep, amount_gbp, [*basis, cited], figures))
    return payments, [m, n]
