from dataclasses import replace

from linepack_billing import charges, closing, edition_1, edition_3, tables
from linepack_contracts import market, payments, topics
from linepack_contracts.interconnection import IpRegistered
from linepack_contracts.states import ClosedLedger
from linepack_machine.handlers import following, on
from linepack_machine.service import Gathers, Service
from linepack_machine.showing import each_row
from linepack_machine.state import tables_in
from linepack_market import registry
from linepack_market.editions import SHARED_EDITIONS

SERVICE = Service(
    name="billing",
    publishes=(topics.BILLS,),
    tables=(*registry.TABLES, *tables_in(tables)),
    handlers=(
        *following(*registry.PARAMETER_HANDLERS, on(IpRegistered, charges.note_point)),
        *following(on(market.UserRegistered, registry.register_user)),
        on(payments.InvoiceIssued, charges.follow_invoices, after="credit"),
        on(payments.InvoiceCancelled, charges.follow_invoices, after="credit"),
        replace(on(market.BillingRequested, closing.close, tells=True), gathers=True),
    ),
    gathers=Gathers(topics.CHARGES, charges.take, charges.services_without_charges),
    shows=(each_row(ClosedLedger, lambda ctx, closed: ClosedLedger(**closed._asdict()), tables.CLOSED),),
    editions=(*SHARED_EDITIONS, edition_1.EDITION, edition_3.EDITION),
)
