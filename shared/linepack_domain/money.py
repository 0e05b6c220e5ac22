"""Exact arithmetic. A sum is carried as a fraction and rounded once."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import ROUND_HALF_UP, Context, Decimal, DivisionByZero, Inexact, InvalidOperation, Overflow
from fractions import Fraction

Exact = int | Decimal | Fraction

# Rules run under this context, so a Decimal operation that would round raises instead.
EXACT = Context(prec=120, traps=[Inexact, InvalidOperation, DivisionByZero, Overflow])
NO_GBP = Decimal("0.00")
_PENNY = Decimal("0.01")


def _nearest(numerator: int, denominator: int) -> int:
    whole = (2 * abs(numerator) + denominator) // (2 * denominator)
    return whole if numerator >= 0 else -whole


def divided_up(amount: int, divisor: int) -> int:
    """The quotient, rounded up to a whole number."""
    whole, rest = divmod(amount, divisor)
    return whole + 1 if rest else whole


def rounded(value: Exact, places: int) -> Decimal:
    """Half away from zero."""
    numerator, denominator = value.as_integer_ratio()
    return Decimal(_nearest(numerator * 10**places, denominator)).scaleb(-places, EXACT)


def pounds(pence: Exact) -> Decimal:
    """Pence as pounds, to the penny, half away from zero."""
    if isinstance(pence, Decimal):  # as most sums are, and their own rounding is quicker
        return EXACT.multiply(_PENNY, int(pence.to_integral_value(ROUND_HALF_UP)))
    return EXACT.multiply(_PENNY, _nearest(*pence.as_integer_ratio()))


def in_one_currency(prices: Iterable[tuple[Decimal, str | None]], gbp_per_eur: Decimal | None) -> Decimal:
    """EID B2.3.2: the sum of prices in their currencies. With a rate, pence first become cents, to 8 places."""
    rate = Fraction(gbp_per_eur or 1)
    converted = (Fraction(price) / (rate if currency == "GBP" else 1) for price, currency in prices)
    return sum((rounded(price, 8) for price in converted), Decimal(0)).normalize(EXACT)


def average_price(lots: Iterable[tuple[int, Decimal]]) -> Decimal | None:
    """E9.3.13(d), IIC1.1.7(r)(2): the price of (kWh, price) lots weighted by quantity, to 4 places."""
    total_kwh = 0
    pence = Decimal(0)
    for kwh, price in lots:
        total_kwh += kwh
        pence = EXACT.fma(price, kwh, pence)
    return rounded(Fraction(pence) / total_kwh, 4) if total_kwh else None


def pro_rata(amount: int, weights: Sequence[int]) -> list[int]:
    """Whole shares that add up to `amount`. Spare units go to the largest remainders, the earlier on a tie."""
    total = sum(weights)
    shares = [amount * weight // total for weight in weights]
    remainders = [-(amount * weight % total) for weight in weights]
    for index in sorted(range(len(weights)), key=remainders.__getitem__)[: amount - sum(shares)]:
        shares[index] += 1
    return shares


def share_by_throughput(amount_gbp: Decimal, throughputs: Mapping[str, int]) -> dict[str, Decimal]:
    """D3.4.2(b), D3.6.2(e): whole pence that add up exactly. On a tie the spare penny goes to the first by name.

    The size is shared, and then the sign applied. With no throughput there are no shares.
    """
    users = sorted(user for user, kwh in throughputs.items() if kwh)
    sign = -1 if amount_gbp < 0 else 1
    shares = pro_rata(int(abs(amount_gbp) * 100), [throughputs[user] for user in users])
    return {user: pounds(sign * pence) for user, pence in zip(users, shares, strict=True)}
