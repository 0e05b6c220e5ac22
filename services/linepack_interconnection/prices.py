"""Tariffs in force, and the prices of an auction. Each is for one kWh/Day for one Day."""

from datetime import date
from decimal import Decimal
from fractions import Fraction
from operator import attrgetter

from linepack_contracts.interconnection import CLOCK_PRODUCTS
from linepack_domain.basis import Step, public, step
from linepack_domain.calendar import MINUTE
from linepack_domain.money import EXACT, Exact, in_one_currency, rounded
from linepack_domain.narration import MONEY
from linepack_interconnection.tables import EXCHANGE_RATE, TARIFFS, Auction, Tariff
from linepack_machine.context import Context
from linepack_market.limits import within_limits

PLACES = 8
NTS_RESERVE_PLACES = 4
HOURS_IN_A_DAY = 24
TRANSPORTER = ""
NO_PREMIUM = Decimal(0)


def to_places(value: Exact, places: int = PLACES) -> Decimal:
    """Rounded, and without trailing zeros, so that a basis reads well."""
    return rounded(value, places).normalize(EXACT)


def tariff_on(ctx: Context, point: str, operator: str, product: str, day: date) -> Tariff | None:
    """EID B2.1.5(g): the one with the latest `from_day` up to that Day."""
    started = (one for one in ctx.rows(TARIFFS, point).unordered(operator, product) if one.from_day <= day)
    return max(started, key=attrgetter("from_day"), default=None)


def latest_rate(ctx: Context, auction: Auction) -> Decimal | None:
    """EID B2.3.3: pounds to the euro, for an auction that is in euros."""
    rate = ctx.rows(EXCHANGE_RATE).get()
    return rate.gbp_per_eur if rate and auction.currency == "EUR" else None


def _both_sides(auction: Auction, nts: Decimal, adjacent: Decimal) -> Decimal:
    return in_one_currency([(nts, "GBP"), (adjacent, auction.adjacent_currency)], auction.gbp_per_eur)


def starting_price(auction: Auction) -> Decimal:
    """EID B2.1.5(h): the transporter's reserve price, plus the adjacent operator's if the auction is bundled."""
    return _both_sides(auction, auction.nts_reserve_price, auction.adjacent_reserve_price)


def large_step(auction: Auction) -> Decimal:
    """EID B4.2.2: the transporter's, plus the adjacent operator's if the auction is bundled."""
    return _both_sides(auction, auction.nts_large_step, auction.adjacent_large_step)


def round_premium(auction: Auction) -> Decimal:
    """EID B4.6.1, EID B4.6.3, EID B4.6.7: large steps, and then small ones from the large step before the undersell."""
    steps = Fraction(auction.large_steps)
    if auction.small_step:
        steps += Fraction(auction.small_step, auction.small_steps) - 1
    return to_places(steps * Fraction(large_step(auction))) if steps else NO_PREMIUM


def nts_premium(auction: Auction, premium: Decimal) -> Decimal:
    """EID B2.1.5(l), EID B2.2.3, EID B2.3.4: the transporter's share of a premium, in pence."""
    return to_places(premium * auction.nts_share * (auction.gbp_per_eur or 1))


def daily_runtime(unit: str, minutes: int) -> Fraction:
    """EID B5.3.3: the kWh/Day in one unit that runs for all or part of a Day."""
    return Fraction(minutes, 60) if unit == "kWh/h" else Fraction(1)


def kwh_a_day(unit: str) -> int:
    """EID B1.3.3: outside a uniform-price auction, 1 kWh/h is 24 kWh/Day even when the clocks change."""
    return HOURS_IN_A_DAY if unit == "kWh/h" else 1


def require_within_limits(ctx: Context, auction: Auction, user: str, quantity: int, premium: Decimal) -> None:
    """Assumed: a User's own limits are in kWh a Day and in pence, so the premium takes the latest exchange rate."""
    if quantity:
        price = to_places(auction.nts_reserve_price + premium * (latest_rate(ctx, auction) or 1))
        within_limits(ctx, user, quantity * kwh_a_day(auction.unit), price)


def minutes_run(auction: Auction) -> int:
    return (auction.runs_until - auction.runs_from) // MINUTE


def runtime(auction: Auction) -> Fraction:
    """What a price is multiplied by, for one unit over the auction's whole run."""
    if auction.product in CLOCK_PRODUCTS:
        return Fraction(((auction.last_day - auction.first_day).days + 1) * kwh_a_day(auction.unit))
    return daily_runtime(auction.unit, minutes_run(auction))


def starting_price_step(auction: Auction) -> Step:
    figures = {"reserve_price": auction.nts_reserve_price}
    if not auction.adjacent_currency:
        return step("EID B2.1.5(h)", "The Starting Price is the reserve price, {reserve_price}.", public(**figures))
    text = (
        "The transporter's reserve price of {reserve_price} and {operator}'s of {adjacent} {adjacent_money} make a "
        "Starting Price of {starting} {money}"
    )
    both = public(
        operator=auction.bundled_with,
        adjacent=auction.adjacent_reserve_price,
        adjacent_money=MONEY[auction.adjacent_currency],
        starting=starting_price(auction),
        money=MONEY[auction.currency],
        **figures,
    )
    if auction.gbp_per_eur:
        return step("EID B2.3.2", text + ", at £{rate} to the euro.", both, public(rate=auction.gbp_per_eur))
    return step("EID B2.1.5(h)", text + ".", both)
