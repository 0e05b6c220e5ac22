"""What the sequencer knows of editions. A live market runs the newest, so the timetable has only one way to plan."""

from linepack_contracts.envelope import Event
from linepack_contracts.parameters import EDITION, ParametersSet
from linepack_machine import terms
from linepack_machine.records import SOURCE_PREFIX
from linepack_machine.state import State

UPGRADE = f"{SOURCE_PREFIX}upgrade"
# The first edition in which services note the Days that a message changes, and so can tell that a revision is due.
FIRST_TO_NOTE_CHANGES = 3


def move_to_newest(state: State) -> Event | None:
    """The message that moves a market on, unless it is on the newest edition already."""
    if terms.in_force(state).parameters.edition >= EDITION:
        return None
    return Event(UPGRADE, f"edition-{EDITION}", ParametersSet(edition=EDITION))


def services_note_changes(state: State) -> bool:
    return terms.in_force(state).parameters.edition >= FIRST_TO_NOTE_CHANGES
