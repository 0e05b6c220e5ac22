"""Anticipated Balancing Indebtedness (X2.5.2(c))."""

from datetime import date
from decimal import Context as DecimalContext
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from linepack_contracts.market import PricesPublished
from linepack_credit.tables import SAPS, USER_DAYS, Sap
from linepack_domain.basis import Rejected, Step, own, public, step
from linepack_domain.calendar import DAY, days
from linepack_domain.gates import assessed_sap_days
from linepack_domain.money import pounds
from linepack_machine.context import Context

# A square root is the one figure that cannot be exact.
_ROOTS = DecimalContext(prec=50)


class AdjustedSap(NamedTuple):
    sap: Decimal
    lower: Fraction
    upper: Fraction
    adjusted: Fraction


def publish_sap(ctx: Context, message: PricesPublished) -> None:
    ctx.put(SAPS, Sap(message.gas_day, message.sap))


@lru_cache(maxsize=256)
def adjusted_sap(sap: Decimal, previous: tuple[Decimal, ...], kind: str, deviations: Decimal) -> AdjustedSap:
    """X2.5.2(c)(i), X2.5.2(c)(ii): SAP, kept within 1.96 standard deviations of the mean of the previous SAPs.

    Remembered, since each Day is in the relevant period of several assessments.
    """
    count = len(previous)
    total = sum(previous)
    mean = Fraction(total) / count
    freedom = count - 1 if kind == "sample" else count
    variance = Fraction(sum((count * price - total) ** 2 for price in previous)) / (count**2 * freedom)
    deviation = _ROOTS.sqrt(_ROOTS.divide(variance.numerator, variance.denominator))
    margin = Fraction(deviations) * Fraction(deviation)
    lower = mean - margin
    upper = mean + margin
    return AdjustedSap(sap, lower, upper, min(max(Fraction(sap), lower), upper))


class Anticipation:
    """The prices and imbalances of one relevant Day, read once for all Users."""

    def __init__(self, ctx: Context, day: date) -> None:
        needed = assessed_sap_days(day, ctx.parameters, ctx.calendar)
        history = ctx.parameters.sap_history_days
        period = needed[history:]
        published = {one: ctx.rows(SAPS, one).get() for one in needed}
        if missing := [one for one, row in published.items() if row is None]:
            raise Rejected("missing_data", "X2.5.2(c)", "No SAP has been published for: {days}.", days=missing)
        saps = tuple(row.sap for row in published.values() if row)
        terms = ctx.parameters
        self._prices = {
            one: adjusted_sap(
                saps[history + index], saps[index : history + index], terms.deviation, terms.sap_deviations
            )
            for index, one in enumerate(period)
        }
        self._span = ctx.parameters.imbalance_period_days
        lag = len(period) * DAY
        first = period[0] - lag - (self._span - 1) * DAY
        self._imbalances = [ctx.rows(USER_DAYS, one) for one in days(first, period[-1] - lag)]

    def indebtedness(self, user: str) -> tuple[Decimal, list[Step]]:
        """X2.5.2(c): the printed formula negated, so that going short adds to the debt, as X2.5.2(h) requires."""
        imbalances = [row.imbalance_kwh if (row := rows.get(user)) else 0 for rows in self._imbalances]
        pence = Fraction()
        basis = []
        for index, (day, price) in enumerate(self._prices.items()):
            mean_kwh = Fraction(sum(imbalances[index : index + self._span]), self._span)
            pence -= price.adjusted * mean_kwh
            basis.append(
                step(
                    "X2.5.2(c)",
                    "{gas_day}: SAP of {sap_price}, kept between {lower_price} and {upper_price}, is "
                    "{adjusted_price}, on a mean imbalance of {mean_imbalance_kwh}.",
                    own(gas_day=day, mean_imbalance_kwh=mean_kwh),
                    public(
                        sap_price=price.sap,
                        lower_price=price.lower,
                        upper_price=price.upper,
                        adjusted_price=price.adjusted,
                    ),
                )
            )
        text = "Over those {days} Days, with a deficit counted as debt, {anticipated_gbp} is anticipated."
        return pounds(pence), [*basis, step("X2.5.2(c)", text, own(days=len(basis), anticipated_gbp=pounds(pence)))]
