"""What Users have live at interconnection points: bids, demands, plans and offers to surrender."""

from datetime import date
from functools import partial

from pydantic import BaseModel

from linepack_contracts.states import LiveIpBid, LiveIpDemand, LiveIpOffer, LiveIpPlan
from linepack_views.views import Views


class IpBook(BaseModel):
    """Each list is by period and point. An empty plan is left out."""

    bids: list[LiveIpBid] = []
    demands: list[LiveIpDemand] = []
    plans: list[LiveIpPlan] = []
    offers: list[LiveIpOffer] = []


async def ip_book(views: Views, user: str | None, point: str | None = None, first_day: date | None = None) -> IpBook:
    """All of it, or that for the periods that start on a Day at a point. With no `user` it is everyone's."""
    of_period = partial(views.held, user=user, place=point, first=first_day, last=first_day)
    return IpBook(
        bids=await of_period(LiveIpBid),
        demands=await of_period(LiveIpDemand),
        plans=await of_period(LiveIpPlan),
        offers=await of_period(LiveIpOffer),
    )
