from linepack_contracts import topics
from linepack_contracts.market import AssessmentRequested, BillingRequested, PricesPublished, SettlementRequested
from linepack_contracts.payments import (
    AllowanceSet,
    CashCallApplied,
    CashCallWithdrawn,
    InvoiceCancelled,
    InvoiceIssued,
    PaymentReceived,
    PaymentReversed,
    SecurityLodged,
)
from linepack_contracts.quantities import FlowsReported
from linepack_credit import (
    anticipation,
    assessment,
    cash_calls,
    edition_1,
    edition_3,
    jobs,
    ledger,
    payments,
    shown,
    tables,
)
from linepack_machine.handlers import following, on
from linepack_machine.service import Service
from linepack_machine.state import tables_in
from linepack_market import registry
from linepack_market.editions import SHARED_EDITIONS
from linepack_market.exchanges import BilledDay, SettledDay
from linepack_market.references import REFERENCES

SERVICE = Service(
    name="credit",
    publishes=(topics.CREDIT,),
    tables=(*registry.TABLES, REFERENCES, *tables_in(tables)),
    handlers=(
        *following(*registry.HANDLERS, on(FlowsReported, ledger.follow_flows)),
        on(PricesPublished, anticipation.publish_sap, after="tolerance"),
        on(SettlementRequested, ledger.follow_settlement, after="tolerance"),
        on(SecurityLodged, ledger.lodge_security),
        on(AllowanceSet, ledger.set_allowance),
        on(InvoiceIssued, payments.issue_invoice, tells=True),
        on(PaymentReceived, payments.receive_payment),
        on(InvoiceCancelled, payments.cancel_invoice, tells=True),
        on(BillingRequested, payments.follow_bills, after="billing"),
        on(PaymentReversed, payments.reverse_payment),
        on(CashCallApplied, payments.apply_cash),
        on(CashCallWithdrawn, cash_calls.withdraw),
        on(AssessmentRequested, assessment.assess),
    ),
    hears=(BilledDay, SettledDay),
    jobs=jobs.JOBS,
    shows=shown.SHOWS,
    editions=(*SHARED_EDITIONS, edition_1.EDITION, edition_3.EDITION),
)
