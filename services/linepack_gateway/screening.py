"""The gateway's store. It screens each result before storing it, so that no query can show a User more."""

from collections.abc import Sequence

import asyncpg
from msgspec import json

from linepack_contracts.states import Held
from linepack_gateway.mailbox import Mailbox
from linepack_gateway.privacy import screen
from linepack_machine.records import position_in
from linepack_views.projections import PROJECTIONS, Projection, State, StoredResult, Verdict
from linepack_views.store import Event, Move, Store, project

# Whether an entry stands must be known even where its answer is for no User, as when the transporter sent it.
_SCREENED = tuple(projection for projection in PROJECTIONS if projection is not Verdict)
_PUBLIC_STATES = {kind.__name__ for kind in Held.__subclasses__() if kind.public}


class Delivery(Projection):
    """A result's place in the order of storing, which Postgres numbers. It has no `audience` if it is withheld.

    `id` is the one that the User sees. Only a row of release 0.2.0 that has not been screened yet is ever changed.
    """

    table = "deliveries"
    on_conflict = """(published_id) DO UPDATE SET (audience, id, envelope, once)
        = (excluded.audience, excluded.id, excluded.envelope, excluded.once) WHERE deliveries.id IS NULL"""

    published_id: str
    position: int
    type: str
    audience: str | None = None
    id: str | None = None
    envelope: str | None = None
    once: str | None = None


def _sequence(rows: list[Projection]) -> str:
    return next((row.sequence for row in rows if isinstance(row, StoredResult)), "")


class ScreeningStore(Store):
    """Wakes the readers of the `mailbox` after each batch."""

    def __init__(self, pool: asyncpg.Pool, prefix: str, mailbox: Mailbox) -> None:
        super().__init__(pool, prefix)
        self._mailbox = mailbox

    def rows_of_result(self, event: Event) -> list[Projection]:
        """The first is its `Delivery`."""
        delivery = Delivery(event["id"], position_in(event["sequence"]), event["type"])
        rows = [delivery, *project((Verdict,), event)]
        if screened := screen(event):
            delivery.audience = screened.audience
            delivery.id = screened.event["id"]
            delivery.envelope = json.encode(screened.event | {"data": None}).decode()
            # Two results that are given new ids can come to have the same one.
            delivery.once = screened.once or (delivery.id if delivery.id != event["id"] else None)
            for_look_up = {"sequence": event["sequence"], "user": screened.audience or None}
            rows += project(_SCREENED, screened.event | for_look_up)
        return rows

    def rows_of_state(self, state: State) -> list[Projection]:
        """What is held is kept if it is a User's or public. That it has gone is kept too, and names nobody."""
        return [state] if state.user or state.kind in _PUBLIC_STATES or not state.data else []

    async def _first_of_each(self, deliveries: list[Delivery]) -> dict[str, str]:
        """The published id of the first result with each `once` key."""
        first = {one.once: one.published_id for one in reversed(deliveries) if one.once}
        if first:
            stored = await self.pool.fetch("SELECT once, published_id FROM deliveries WHERE once = ANY ($1)", [*first])
            first |= {row["once"]: row["published_id"] for row in stored}
        return first

    async def insert(self, projected: list[list[Projection]], moves: Sequence[Move]) -> None:
        entries = [rows for rows in projected if not isinstance(rows[0], Delivery)]
        results = {rows[0].published_id: (rows[0], rows) for rows in projected if isinstance(rows[0], Delivery)}
        in_order = sorted(results.values(), key=lambda result: _sequence(result[1]))
        first = await self._first_of_each([delivery for delivery, _ in in_order])
        readers = set()
        for delivery, rows in in_order:
            if delivery.once and first[delivery.once] != delivery.published_id:
                rows[:] = [Delivery(delivery.published_id, delivery.position, delivery.type)]
            elif delivery.audience is not None:
                readers.add(delivery.audience)
        await super().insert([*entries, *(rows for _, rows in in_order)], moves)
        self._mailbox.wake(readers)
