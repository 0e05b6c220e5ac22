"""Edition 3 of the tolerance rules."""

from collections.abc import Mapping
from decimal import Decimal

from linepack_contracts.market import PricesPublished
from linepack_domain.money import NO_GBP
from linepack_machine.context import Context
from linepack_machine.editions import Edition
from linepack_machine.handlers import on
from linepack_market import due
from linepack_tolerance import neutrality, termination, transfers
from linepack_tolerance.cash_out import CashOut
from linepack_tolerance.jobs import SETTLEMENT
from linepack_tolerance.tables import PRICES, Prices


def publish_prices(ctx: Context, message: PricesPublished) -> None:
    """Any prices were taken, and all three replaced the earlier ones, so a SAP alone erased the marginal prices."""
    ctx.put(PRICES, Prices(message.gas_day, message.sap, message.smp_buy, message.smp_sell))
    if message.smp_buy is not None and message.smp_sell is not None:
        due.note_change(ctx, SETTLEMENT.kind, message.gas_day)


def charges_set_against_cost(ctx: Context, users: Mapping[str, CashOut]) -> tuple[Decimal, str]:
    charged_gbp = sum((one.amount_gbp + one.shortfall_gbp for one in users.values()), NO_GBP)
    return charged_gbp, "imbalance and shortfall charges"


EDITION = Edition(
    3,
    readings=(
        neutrality.charges_set_against_cost.replaced_by(charges_set_against_cost),
        # A transferee could elect tolerance that its transferor never held, and the transferor kept all of its own.
        termination.require_bought.skipped(),
        transfers.kept_after_election.replaced_by(lambda ctx, registered_kwh, election: registered_kwh),
        transfers.note_confirmation.skipped(),
    ),
    handlers=(on(PricesPublished, publish_prices),),
)
