"""The earlier editions of what the rule services share. Each service's manifest lists them before its own."""

from datetime import datetime
from typing import NamedTuple

from linepack_machine.state import Table
from linepack_market import edition_1, edition_2, edition_3

SHARED_EDITIONS = (edition_1.EDITION, edition_2.EDITION, edition_3.EDITION)


class LeftEdition(NamedTuple):
    """Records when the market moved on from an edition."""

    edition: int
    left_at: datetime


LEFT_EDITIONS = Table("left_editions", LeftEdition, key=("edition",))
