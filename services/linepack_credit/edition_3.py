"""Edition 3 of the credit rules."""

from linepack_contracts.market import PricesPublished
from linepack_credit import anticipation, assessment, payments
from linepack_machine.editions import Edition
from linepack_machine.handlers import following, on

EDITION = Edition(
    3,
    readings=(
        # Every request was run.
        assessment.start.replaced_by(lambda ctx, request: None),
        # An invoice could be for any amount.
        payments.require_right_amount.replaced_by(lambda ctx, message, covered: None),
    ),
    # No price was ever rejected, so credit did not wait for tolerance.
    handlers=following(on(PricesPublished, anticipation.publish_sap)),
)
