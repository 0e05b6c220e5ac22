"""How much each auction of a period has to sell (EID B3, EID B6.2), and on what terms."""

from datetime import date, datetime
from decimal import Decimal
from math import ceil
from typing import NamedTuple

from linepack_domain.auction_calendar import last_day_of
from linepack_domain.basis import Step, step
from linepack_domain.calendar import gas_year_of
from linepack_interconnection import holdings
from linepack_interconnection.points import calendar_of, is_euro_based
from linepack_interconnection.prices import tariff_on
from linepack_interconnection.tables import INTERRUPTIBLE_DAYS, OPERATORS, Auction, Point, Tariff
from linepack_machine.context import Context

UNBUNDLED = ""


class Period(NamedTuple):
    """A product's Days at a point, with the transporter's tariff for them."""

    point: Point
    tariff: Tariff
    first_day: date
    runs_from: datetime

    @property
    def last_day(self) -> date:
        return last_day_of(self.tariff.product, self.first_day)


class Quantities(NamedTuple):
    """Each auction's quantity, by the operator that it is bundled with. The steps are for the transporter alone."""

    by_auction: dict[str, int]
    basis: list[Step]
    shared: int | None = None


def interruptible_quantities(ctx: Context, period: Period) -> Quantities:
    """EID B3.6.1, EID B6.1.2: one unbundled auction, of the amount that the transporter has declared."""
    declared = ctx.rows(INTERRUPTIBLE_DAYS, period.point.point, gas_year_of(period.first_day))
    quantity = declared.amount(period.first_day)
    text = "{declared:,} {unit} of interruptible capacity was declared for the Day."
    return Quantities({UNBUNDLED: quantity}, [step("EID B3.6.1", text, declared=quantity, unit=period.point.unit)])


def lowest_unsold(ctx: Context, period: Period) -> tuple[int, Step]:
    """EID B3.2.1: technical capacity less the most that is Sold on any Day of the period."""
    point = period.point
    sold = max(holdings.sold(ctx, point.point, period.first_day, period.last_day))
    unsold = max(0, point.technical - sold)
    text = "Of {technical:,} {unit} of technical capacity, at most {sold:,} is Sold, which leaves {unsold:,} Unsold."
    return unsold, step("EID B3.2.1", text, technical=point.technical, unit=point.unit, sold=sold, unsold=unsold)


def after_withholding(ctx: Context, period: Period, unsold: int, year_number: int) -> tuple[int, Step]:
    """EID B3.2.2: a yearly auction withholds 10% of technical capacity, and 20% from Y+6."""
    parameters = ctx.parameters
    share = parameters.ip_near_withheld if year_number <= parameters.ip_near_years else parameters.ip_far_withheld
    withheld = ceil(period.point.technical * share)
    eligible = max(0, unsold - withheld)
    text = "For Y+{year}, {share} of technical capacity is withheld, which is {withheld:,} and leaves {eligible:,}."
    return eligible, step("EID B3.2.2", text, year=year_number, share=share, withheld=withheld, eligible=eligible)


def bundle(ctx: Context, period: Period, allocable: int) -> Quantities:
    """EID B6.2.1, EID B3.1.3: each operator bundles what it can, and the rest is unbundled.

    EID B4.9.2, EID B4.9.3, EID B5.9.2: the two bundled auctions are linked if together they exceed what there is.
    """
    point = period.point
    by_auction = {}
    basis = []
    for _, operator, *_ in ctx.rows(OPERATORS, point.point).all():
        offered = holdings.adjacent_days(ctx, point.point, operator, period.first_day, period.last_day)
        available = min(day.available for day in offered)
        by_auction[operator] = min(allocable, available)
        text = "{operator} has {available:,} available, so {bundled:,} of the {allocable:,} can be bundled with it."
        figures = {"operator": operator, "available": available, "bundled": by_auction[operator]}
        basis.append(step("EID B6.2.1", text, allocable=allocable, **figures))
    bundled = sum(by_auction.values())
    by_auction[UNBUNDLED] = max(0, allocable - bundled)
    return Quantities(by_auction, basis, shared=allocable if bundled > allocable else None)


def limit_unbundled(ctx: Context, period: Period, quantities: Quantities) -> Quantities:
    """EID B3.1.4: after Y+1, no more is unbundled than the operators have sold beyond what is Sold here."""
    point = period.point.point
    span = (period.first_day, period.last_day)
    operators = [one.operator for one in ctx.rows(OPERATORS, point).all()]
    theirs = sum(max(day.sold for day in holdings.adjacent_days(ctx, point, one, *span)) for one in operators)
    ours = max(holdings.sold(ctx, point, *span))
    most = max(0, theirs - ours)
    text = "The adjacent operators have sold {theirs:,} and the transporter {ours:,}, so at most {most:,} is unbundled."
    limited = quantities.by_auction | {UNBUNDLED: min(most, quantities.by_auction[UNBUNDLED])}
    cited = step("EID B3.1.4", text, theirs=theirs, ours=ours, most=most)
    return quantities._replace(by_auction=limited, basis=[*quantities.basis, cited])


def _bundled(ctx: Context, auction: Auction, name: str, shared: int | None) -> Auction:
    operator = ctx.rows(OPERATORS, auction.point).get(name)
    tariff = tariff_on(ctx, auction.point, name, auction.product, auction.first_day)
    assert operator and tariff, "an operator can offer nothing for a Day without a tariff"
    return auction._replace(
        bundled_with=name,
        shared_quantity=shared,
        currency="EUR" if is_euro_based(ctx, auction.point) else "GBP",
        nts_share=operator.nts_share,
        adjacent_currency=operator.currency,
        adjacent_reserve_price=tariff.reserve_price,
        adjacent_large_step=tariff.large_step,
    )


def auctions_of(ctx: Context, period: Period, quantities: Quantities) -> list[Auction]:
    """EID B2.1.2: a separate auction for each quantity that is not nothing, with its tariffs and share fixed."""
    unbundled = Auction(
        point=period.point.point,
        product=period.tariff.product,
        first_day=period.first_day,
        bundled_with=UNBUNDLED,
        last_day=period.last_day,
        runs_from=period.runs_from,
        runs_until=calendar_of(ctx).end(period.last_day),
        unit=period.point.unit,
        quantity=0,
        shared_quantity=None,
        currency="GBP",
        nts_share=Decimal(1),
        nts_reserve_price=period.tariff.reserve_price,
        nts_large_step=period.tariff.large_step,
        small_steps=period.tariff.small_steps,
        adjacent_currency=None,
        adjacent_reserve_price=Decimal(0),
        adjacent_large_step=Decimal(0),
    )
    return [
        (_bundled(ctx, unbundled, name, quantities.shared) if name else unbundled)._replace(quantity=quantity)
        for name, quantity in sorted(quantities.by_auction.items())
        if quantity
    ]
