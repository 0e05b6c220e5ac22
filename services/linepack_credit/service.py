from linepack_contracts.market import AssessmentRequested, PricesPublished, SettlementRequested
from linepack_contracts.payments import (
    AllowanceSet,
    CashCallApplied,
    CashCallWithdrawn,
    InvoiceIssued,
    PaymentReceived,
    SecurityLodged,
)
from linepack_credit import anticipation, assessment, cash_calls, ledger, tables
from linepack_machine.service import Service, following, on
from linepack_market import registry
from linepack_market.exchanges import SettledDay

SERVICE = Service(
    name="credit",
    tables=(*registry.TABLES, *tables.TABLES),
    handlers=(
        *following(*registry.HANDLERS, on(PricesPublished, anticipation.publish_sap)),
        on(SettlementRequested, ledger.follow_settlement, after="tolerance"),
        on(SecurityLodged, ledger.lodge_security),
        on(AllowanceSet, ledger.set_allowance),
        on(InvoiceIssued, ledger.issue_invoice),
        on(PaymentReceived, ledger.receive_payment),
        on(CashCallApplied, ledger.apply_cash),
        on(CashCallWithdrawn, cash_calls.withdraw),
        on(AssessmentRequested, assessment.assess),
    ),
    hears=(SettledDay,),
)
