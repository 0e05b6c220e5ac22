"""Edition 2 of the incentive rules kept no record of which years were waiting to be closed."""

from linepack_contracts.parameters import EDITION_VARIANT, ParametersSet
from linepack_contracts.values import FIRST_YEAR
from linepack_domain.calendar import date_of, gas_year_days, gas_year_of
from linepack_incentive.jobs import YEAR_CLOSE
from linepack_incentive.tables import CLOSED_YEARS, DAILY_AMOUNTS
from linepack_machine.context import Context
from linepack_machine.editions import Edition
from linepack_machine.handlers import on
from linepack_market import due


def note_unclosed_years(ctx: Context, message: ParametersSet) -> None:
    """So that a close which has been rejected, say for want of a base rate, is due once it can be run."""
    for year in range(FIRST_YEAR, gas_year_of(date_of(ctx.now)) + 1):
        if len(ctx.rows(DAILY_AMOUNTS, year, "superior")) and not ctx.rows(CLOSED_YEARS, year).get():
            due.note_change.current(ctx, YEAR_CLOSE.kind, gas_year_days(year)[1])


EDITION = Edition(2, leaving=on(ParametersSet, note_unclosed_years, EDITION_VARIANT))
