"""Edition 1 of the tolerance rules."""

from datetime import date

from linepack_contracts.parameters import EDITION_VARIANT, ParametersSet
from linepack_domain.basis import Rejected, Step, own
from linepack_domain.calendar import DAY, date_of, days
from linepack_machine.context import Context
from linepack_machine.editions import PARAGRAPH, Edition
from linepack_machine.handlers import on
from linepack_market import due
from linepack_market.registry import User
from linepack_market.windows import by
from linepack_tolerance import daily, monthly, termination, transfers
from linepack_tolerance.tables import FLOWS, SETTLEMENTS, Movement

HANDED_OVER_DAYS = 366


def require_in_time(ctx: Context, day: date) -> None:
    """A forecast that came after 14:00 was not taken."""
    by(ctx, daily.amount_known_at(ctx, day), "E9.4.8", "For this Day, the forecast is taken")


def last_day_kept(ctx: Context, user: User) -> date:
    """A terminated User's tolerance ended on its discontinuance Day."""
    return user.discontinuance_day - DAY if user.discontinuance_day else date.max


def hand_over_flows(ctx: Context, message: ParametersSet) -> None:
    """Tells credit the flows of a year either side of today. For older Days it has the settled figures."""
    today = date_of(ctx.now)
    for day in days(today - HANDED_OVER_DAYS * DAY, today + HANDED_OVER_DAYS * DAY):
        for flows in ctx.rows(FLOWS, day).all():
            ctx.tell(flows)


def undo_election(ctx: Context, election: Movement, cited: Step) -> None:
    """What an election was charged is known without a record only if nothing has been sold for its month."""
    is_recorded = bool(termination.election_charges(ctx, election).standing())
    if not is_recorded and monthly.weighted_average_price(ctx, election.month, election.direction):
        text = "The election on {transfer_id} was made under edition 1, which kept no record of its charge."
        raise Rejected("missing_data", PARAGRAPH, text, own(transfer_id=election.transfer_id))
    termination.undo_election.current(ctx, election, cited)


def has_run(ctx: Context, kind: str, day: date) -> bool:
    """Edition 1 left no first terms of a settlement."""
    return due.has_run.current(ctx, kind, day) or len(ctx.rows(SETTLEMENTS, day)) > 0


EDITION = Edition(
    1,
    readings=(
        daily.require_in_time.replaced_by(require_in_time),
        # An invitation could come at any time, and the month's whole amount was not announced.
        monthly.announce.skipped(),
        transfers.last_day_kept.replaced_by(last_day_kept),
    ),
    leaving=on(ParametersSet, hand_over_flows, EDITION_VARIANT, tells=True),
    afterwards=(termination.undo_election.replaced_by(undo_election), due.has_run.replaced_by(has_run)),
)
