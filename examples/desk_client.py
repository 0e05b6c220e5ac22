"""A desk's first batch, through a client that openapi-python-client has generated. The bids are invented.

LINEPACK_KEY=... python desk_client.py http://127.0.0.1:9408 "Bacton UKCS"
"""

import os
import sys
from uuid import uuid4

from linepack_gateway_client import AuthenticatedClient, models
from linepack_gateway_client.api.default import read_bids, read_me, read_openings, read_results, send_batch

address, asep = sys.argv[1:]
client = AuthenticatedClient(address, os.environ["LINEPACK_KEY"], raise_on_unexpected_status=True)
user = read_me.sync(client=client).user
opening = read_openings.sync(client=client, product=models.ReadOpeningsProduct.DAILY_CAPACITY).items[-1]

events = []
for quantity_kwh, price in ((1_000_000, "0.05"), (2_000_000, "0.04"), (3_000_000, "0")):
    # Keep each id until it has an answer: sending the same event again is then safe.
    name = f"bid-{uuid4().hex[:8]}"
    bid = models.BidSubmitted(
        product=models.BidSubmittedProduct.DAILY_CAPACITY,
        user=user,
        bid_id=name,
        asep=asep,
        gas_day=opening.gas_day,
        quantity_kwh=quantity_kwh,
        price=price,
    )
    events.append(models.BidSubmittedEvent(id=name, type_=models.BidSubmittedEventType.BID_SUBMITTED, data=bid))

for item in send_batch.sync(client=client, body=events).items:
    match item.answer:
        case models.InstructionAcceptedEvent():
            print(f"{item.id}: accepted")
        case models.InstructionRejectedEvent(data=rejection):
            print(f"{item.id}: rejected, {rejection.reason}")
        case _:
            print(f"{item.id}: {item.status}, {item.detail}")

live = read_bids.sync(client=client).items
print(f"{len(live)} live, for {sum(bid.quantity_kwh for bid in live):,} kWh")

# Name the types that you want, since a later release may add some that this client cannot read.
wanted = [models.ReadResultsTypeItem.INSTRUCTION_REJECTED, models.ReadResultsTypeItem.CHARGE_RAISED]
for result in read_results.sync(client=client, type_=wanted).items:
    match result:
        case models.InstructionRejectedEvent(data=rejection):
            print(f"Rejected under {rejection.paragraph}: {rejection.detail}")
        case models.ChargeRaisedEvent(data=charge):
            print(f"{charge.kind}: £{charge.amount_gbp}")
