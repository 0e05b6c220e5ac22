"""Edition 3, in what the rule services share."""

from linepack_machine.editions import Edition
from linepack_market import constraints, due, exchanges, references

EDITION = Edition(
    3,
    readings=(
        # Bids were matched with offers even under a constraint.
        constraints.why_no_matching.skipped(),
        # No month could be closed, so less was noted of what had changed.
        due.note_input.skipped(),
        # No lot was recorded.
        exchanges.tell_lot.skipped(),
        # No message had a reference.
        references.take_once.skipped(),
    ),
)
