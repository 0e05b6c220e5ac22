"""Steps that the tests of the timetable share."""

from linepack_domain.calendar import UK
from linepack_sequencer.commands import SOURCE


def commands(market, kind):
    return [
        f"{one.time.astimezone(UK):%m-%d %H:%M}"
        for one in market.journal
        if one.source == SOURCE and one.id.startswith(kind)
    ]


def after(market, on, message_type, **fields):
    """What the timetable does in the hour after a message."""
    market.at(on).advance()
    market.send(message_type, **fields)
    return market.at(on, "10:00").advance()
