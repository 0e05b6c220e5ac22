"""A service's tables, as its handlers see them. Rows are held a scope at a time, such as one Day's bids."""

from collections import defaultdict
from collections.abc import Callable, Collection, Container, Iterable, Iterator
from dataclasses import dataclass, field
from operator import itemgetter
from types import ModuleType
from typing import Any, Generic, NamedTuple, TypeVar

Row = TypeVar("Row", bound=NamedTuple)
Derived = TypeVar("Derived")
Key = tuple[Any, ...]

# Work is counted in entries handled and rows moved. A scope is kept while it costs less to hold than to read again.
IDLE_WORK = 20_000
WORK_PER_READ = 10
# How many times in that much work the scopes are looked over. Batches can be far too many for it to be after each.
SWEEPS = 20
# When more than this share of a scope has changed, to store it all afresh costs less than to find each changed row.
REWRITE_PERCENT = 80
_NONE: dict[Key, Any] = {}


class Table(Generic[Row]):
    """A row's fields are the table's columns. They start with `scope` and then `key`, which make the primary key."""

    def __init__(
        self, name: str, row: type[Row], *, scope: Key = (), key: Key = (), group: tuple[str, ...] = ()
    ) -> None:
        self.name = name
        self.row = row
        self.columns = row._fields
        self.package = row.__module__.partition(".")[0]
        self.scope = scope
        self.primary_key = scope + key
        if self.columns[: len(self.primary_key)] != self.primary_key:
            raise TypeError(f"the columns of {name} must start with its scope and key")
        self.scope_slice = slice(len(scope))
        self.key_slice = slice(len(scope), len(self.primary_key))
        self.group_of = itemgetter(*map(self.columns.index, group)) if group else None


class Rows(Generic[Row]):
    """One scope of a table. Lists come in key order, so that no result depends on how the rows got here."""

    def __init__(self, table: Table[Row], stored: Iterable[Row]) -> None:
        self.table = table
        self.used = True
        self.last_used = 0
        self._by_key: dict[Key, Row] = {}
        self._by_group: dict[Any, dict[Key, Row]] = defaultdict(dict)
        self._derived: dict[object, Any] = {}
        for row in stored:
            self._replace(row[table.key_slice], row)

    def __len__(self) -> int:
        return len(self._by_key)

    def get(self, *key: Any) -> Row | None:
        return self._by_key.get(key)

    def amount(self, *key: Any) -> int:
        """The last column of a row, such as a quantity, which is zero if there is no such row."""
        return row[-1] if (row := self._by_key.get(key)) else 0

    def all(self) -> list[Row]:
        return sorted(self._by_key.values())

    def values(self) -> Collection[Row]:
        """All, for a use that their order cannot affect."""
        return self._by_key.values()

    def group(self, *values: Any) -> list[Row]:
        return sorted(self.unordered(*values))

    def unordered(self, *values: Any) -> Collection[Row]:
        """A group, for a use that its order cannot affect."""
        return self._by_group.get(values if len(values) > 1 else values[0], _NONE).values()

    def derived(self, derive: Callable[["Rows[Row]"], Derived]) -> Derived:
        """A function of these rows, worked out again only after they change."""
        if derive not in self._derived:
            self._derived[derive] = derive(self)
        value: Derived = self._derived[derive]
        return value

    def _replace(self, key: Key, row: Row | None) -> Row | None:
        old = self._by_key.get(key)
        if row is not None:
            self._by_key[key] = row
        elif old is not None:
            del self._by_key[key]
        if group_of := self.table.group_of:
            if old is not None:
                del self._by_group[group_of(old)][key]
            if row is not None:
                self._by_group[group_of(row)][key] = row
        if self._derived:
            self._derived.clear()
        return old


@dataclass
class Change:
    """What to do to a stored table: remove the rows with these primary keys, then add these rows.

    The `emptied` scopes are some whose every stored row is among those removed, so a store may remove them whole.
    """

    removed: list[Key] = field(default_factory=list)
    added: list[Any] = field(default_factory=list)
    emptied: set[Key] = field(default_factory=set)


Changes = dict[Table[Any], Change]
Reader = Callable[[Table[Any], Key], Iterable[Any]]


class State:
    """Without a reader there is no storage behind it, and everything stays in memory."""

    def __init__(self, tables: Iterable[Table[Any]], read: Reader | None = None) -> None:
        self._tables = frozenset(tables)
        self._read = read
        self._scopes: dict[tuple[Table[Any], Key], Rows[Any]] = {}
        self._undo: list[tuple[Rows[Any], Key, Any]] = []
        self._stored: dict[Rows[Any], dict[Key, Any]] = defaultdict(dict)
        self._work = self._swept_at = 0

    def rows(self, table: Table[Row], *scope: Any) -> Rows[Row]:
        rows = self._scopes.get((table, scope))
        if rows is None:
            if table not in self._tables or len(scope) != len(table.scope):
                raise LookupError(f"{table.name} is not a table of this service with the scope {scope}")
            rows = self._scopes[table, scope] = Rows(table, self._read(table, scope) if self._read else ())
            self._work += WORK_PER_READ + len(rows)
        rows.used = True
        return rows

    def put(self, table: Table[Row], row: Row) -> None:
        """A run puts a row for every bid, so this spares itself the call to `rows` for a scope that is in use."""
        scope = row[table.scope_slice]
        rows = self._scopes.get((table, scope))
        if rows is None or not rows.used:
            rows = self.rows(table, *scope)
        key = row[table.key_slice]
        self._undo.append((rows, key, rows._replace(key, row)))

    def add(self, table: Table[Any], row: Any) -> None:
        """For a table whose last column is a running total."""
        before = self.rows(table, *row[table.scope_slice]).amount(*row[table.key_slice])
        self.put(table, row._make((*row[:-1], before + row[-1])))

    def delete(self, table: Table[Row], row: Row) -> None:
        rows = self.rows(table, *row[table.scope_slice])
        key = row[table.key_slice]
        self._undo.append((rows, key, rows._replace(key, None)))

    def clear(self, table: Table[Any], *scope: Any) -> None:
        for row in self.rows(table, *scope).all():
            self.delete(table, row)

    def changed_rows(self, tables: Container[Table[Any]]) -> Iterator[tuple[Table[Any], Any]]:
        """The rows of these tables that this entry has changed, both as they were and as they are."""
        for rows, key, old in self._undo:
            if rows.table in tables and old != (new := rows.get(*key)):
                yield from ((rows.table, row) for row in (old, new) if row)

    def keep(self) -> None:
        """Ends an entry, keeping its changes."""
        if self._read:
            for rows, key, old in self._undo:
                self._stored[rows].setdefault(key, old)
        self._work += 1 + len(self._undo)
        self._undo.clear()

    def undo(self) -> None:
        """Ends an entry as if it had never begun."""
        while self._undo:
            rows, key, old = self._undo.pop()
            rows._replace(key, old)

    def take_changes(self) -> Changes:
        """What must be stored. If it then is not, this state is ahead of storage and must be thrown away."""
        changes: Changes = {}
        for rows, changed in self._stored.items():
            change = changes.setdefault(rows.table, Change())
            width = len(rows.table.primary_key)
            is_rewritten = 100 * len(changed) > REWRITE_PERCENT * len(rows)
            stored = rows._by_key | changed if is_rewritten else changed
            removed = [old[:width] for old in stored.values() if old is not None]
            if is_rewritten and removed:
                change.emptied.add(removed[0][rows.table.scope_slice])
            change.removed += removed
            change.added += filter(None, map(rows._by_key.get, stored))
        self._stored.clear()
        self._drop_idle(is_all=False)
        return changes

    def spill(self, *, is_all: bool) -> dict[tuple[Table[Any], Key], Rows[Any]]:
        """For a store of whole scopes, in place of `take_changes`: drops those that are idle, and gives them."""
        self._stored.clear()
        return self._drop_idle(is_all=is_all)

    def _drop_idle(self, *, is_all: bool) -> dict[tuple[Table[Any], Key], Rows[Any]]:
        dropped = {}
        if is_all or self._work - self._swept_at > IDLE_WORK // SWEEPS:
            self._swept_at = self._work
            for name, rows in list(self._scopes.items()):
                if rows.used:
                    rows.used = False
                    rows.last_used = self._work
                if is_all or self._work - rows.last_used > max(IDLE_WORK, 2 * len(rows)):
                    dropped[name] = self._scopes.pop(name)
        return dropped


def tables_in(*modules: ModuleType) -> tuple[Table[Any], ...]:
    return tuple(one for module in modules for one in vars(module).values() if isinstance(one, Table))
