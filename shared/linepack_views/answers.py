"""Finding a journal entry's answer among the stored results, in SQL."""


def answer_to(entry: str, *verdicts: str) -> str:
    """A subquery for the answer, if it has one of these verdicts. By default it may have any.

    Just after a flood, Postgres's statistics still say that answers are rare, and it would read them all for each
    entry. The LIMIT keeps this from becoming a join, and the range of `sequence` makes the index by type as exact as
    that by position.
    """
    types = ", ".join(f"'instruction.{verdict}'" for verdict in verdicts or ("accepted", "applied", "rejected"))
    start = f"lpad({entry}.position::text, 12, '0')"  # as `linepack_machine.records.sequence_start` pads it
    return f"""(SELECT * FROM results WHERE position = {entry}.position AND type IN ({types})
        AND sequence BETWEEN {start} AND {start} || '~' LIMIT 1)"""


# Of the entry `e`. Edition 1 answers the transporter's messages only to reject them.
ACCEPTED = f"EXISTS (SELECT FROM {answer_to('e', 'accepted')} answer)"
NOT_REJECTED = f"NOT EXISTS (SELECT FROM {answer_to('e', 'rejected')} answer)"
