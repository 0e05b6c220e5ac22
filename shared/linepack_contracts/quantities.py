"""What nomination and allocation systems send. The latest message replaces the one before."""

from linepack_contracts import topics
from linepack_contracts.base import Inbound
from linepack_contracts.values import Day, Kwh, Name, SignedKwh, Version


class AtAsep(Inbound):
    topic = topics.QUANTITIES

    user: Name
    asep: Name
    gas_day: Day
    quantity_kwh: Kwh


class NominationSubmitted(AtAsep):
    """What a User means to deliver at an ASEP on a Day.

    One that is part of a `document` is rejected if a later `version` of that document has been taken.
    """

    type = "nomination.submitted"

    document: Name | None = None
    version: Version | None = None


class DeliveryReported(AtAsep):
    """The gas that a User was measured to put in at an ASEP on a Day."""

    type = "delivery.reported"


class FlowsReported(Inbound):
    """What a User put in, took out, bought and sold on a Day."""

    type = "flows.reported"
    topic = topics.QUANTITIES

    user: Name
    gas_day: Day
    input_kwh: Kwh
    output_kwh: Kwh
    bought_kwh: Kwh | None = None
    sold_kwh: Kwh | None = None
    ndm_deviation_kwh: SignedKwh | None = None
