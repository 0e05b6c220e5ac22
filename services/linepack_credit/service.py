from linepack_contracts import market, quantities, topics
from linepack_contracts import payments as treasury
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
from linepack_market.references import REFERENCES

SERVICE = Service(
    name="credit",
    publishes=(topics.CREDIT,),
    tables=(*registry.TABLES, REFERENCES, *tables_in(tables)),
    handlers=(
        *following(*registry.HANDLERS, on(quantities.FlowsReported, ledger.follow_flows)),
        on(market.PricesPublished, anticipation.publish_sap, after="tolerance"),
        on(market.SettlementRequested, ledger.follow_settlement, after="tolerance"),
        on(treasury.SecurityLodged, ledger.lodge_security),
        on(treasury.AllowanceSet, ledger.set_allowance),
        on(treasury.InvoiceIssued, payments.issue_invoice, tells=True),
        on(treasury.PaymentReceived, payments.receive_payment),
        on(treasury.InvoiceCancelled, payments.cancel_invoice, tells=True),
        on(market.BillingRequested, payments.follow_bills, after="billing"),
        on(treasury.PaymentReversed, payments.reverse_payment),
        on(treasury.CashCallApplied, payments.apply_cash),
        on(treasury.CashCallWithdrawn, cash_calls.withdraw),
        on(market.AssessmentRequested, assessment.assess),
    ),
    jobs=jobs.JOBS,
    shows=shown.SHOWS,
    editions=(*SHARED_EDITIONS, edition_1.EDITION, edition_3.EDITION),
)
