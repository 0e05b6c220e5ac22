"""What the months' charges still lack, as the services have found it. They tell a close the same."""

from datetime import date

from linepack_contracts.states import Gap, Missing
from linepack_domain.calendar import DAY, first_of, last_of
from linepack_views.states import held
from linepack_views.views import Views


async def missing(
    views: Views, today: date, user: str | None = None, month: str | None = None
) -> list[tuple[str, Gap]]:
    """Each with its ledger, on the Days that are over: one User's own or all, in one month or in all."""
    first, last = (first_of(month), min(last_of(month), today - DAY)) if month else (None, today - DAY)
    found = [one for kind in Missing.__subclasses__() for one in await held(views, kind, user, first=first, last=last)]
    return [(one.ledger, gap) for one in found for gap in one.gaps if gap.gas_day <= last]
