"""Edition 3, which had no billing. The service reads its charges, and learns of its invoices on leaving it."""

from linepack_billing import charges
from linepack_contracts.market import BillingRequested
from linepack_contracts.parameters import EDITION_VARIANT, ParametersSet
from linepack_contracts.payments import InvoiceCancelled, InvoiceIssued
from linepack_machine.editions import Edition
from linepack_machine.handlers import ignoring, on

EDITION = Edition(
    3,
    handlers=ignoring(InvoiceIssued, InvoiceCancelled),
    lacks=(BillingRequested,),
    leaving=on(ParametersSet, charges.follow_invoices, EDITION_VARIANT, after="credit"),
)
