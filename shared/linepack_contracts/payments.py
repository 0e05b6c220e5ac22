"""What invoicing and treasury send."""

from linepack_contracts import topics
from linepack_contracts.base import Inbound
from linepack_contracts.values import Gbp, Month, Name, Reference, SignedGbp


class Payment(Inbound):
    topic = topics.PAYMENTS

    user: Name


class SecurityLodged(Payment):
    """The User's secured limit. Replaces the earlier figure."""

    type = "security.lodged"

    secured_limit_gbp: Gbp


class InvoiceIssued(Payment):
    """An energy balancing invoice, which covers all that has been settled for its month so far.

    Its amount must be what is uninvoiced for the month, plus `other_gbp`: tax, and all that Linepack does not count.
    """

    type = "invoice.issued"

    invoice_id: Name
    month: Month
    amount_gbp: SignedGbp
    other_gbp: SignedGbp | None = None


class InvoiceCancelled(Payment):
    """Undoes the latest standing invoice for a User and month. Its id stays used."""

    type = "invoice.cancelled"

    invoice_id: Name


class PaymentReceived(Payment):
    """Money paid towards an invoice or, without `invoice_id`, a cash call. A negative amount went to the User."""

    type = "payment.received"

    amount_gbp: SignedGbp
    invoice_id: Name | None = None
    reference: Reference = None


class PaymentReversed(Payment):
    """Takes back money recorded as paid towards an invoice or, without `invoice_id`, as a cash call payment."""

    type = "payment.reversed"

    amount_gbp: Gbp
    invoice_id: Name | None = None
    reference: Reference = None


class CashCallApplied(Payment):
    """Puts cash held from cash calls towards an invoice."""

    type = "cash_call.applied"

    invoice_id: Name
    amount_gbp: Gbp
    reference: Reference = None


class CashCallWithdrawn(Payment):
    """Cancels the User's unpaid cash calls."""

    type = "cash_call.withdrawn"


class AllowanceSet(Payment):
    """An allowance against the User's indebtedness. Replaces the earlier figure."""

    type = "allowance.set"

    amount_gbp: SignedGbp
