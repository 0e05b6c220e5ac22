"""The public topics. A deployment may put a prefix before each name."""

BIDS = "bid.submitted"
TRANSFERS = "transfer.notified"
QUANTITIES = "quantity.reported"
MARKET = "market.published"
PAYMENTS = "payment.recorded"

ANSWERS = "instruction.answered"
ALLOCATIONS = "allocation.completed"
NOTICES = "notice.published"
IMBALANCES = "imbalance.settled"
CHARGES = "charge.raised"
CREDIT = "credit.assessed"
BILLS = "bill.issued"
REFUSED = "message.refused"
REPEATED = "message.repeated"

INBOUND = (MARKET, QUANTITIES, PAYMENTS, TRANSFERS, BIDS)
RESULTS = (ANSWERS, ALLOCATIONS, NOTICES, IMBALANCES, CHARGES, CREDIT, BILLS)
OUTBOUND = (*RESULTS, REFUSED, REPEATED)
# Where a sender learns what became of a message.
FEEDBACK = (ANSWERS, REFUSED, REPEATED)

# Every message on these is answered, if only to say that it was accepted.
INSTRUCTIONS = (BIDS, TRANSFERS)
