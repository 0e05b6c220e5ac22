"""A service's manifest."""

from collections.abc import Callable, Container
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from linepack_contracts.instructions import BidSubmitted
from linepack_contracts.market import AllocationRequested
from linepack_contracts.parameters import Parameters
from linepack_contracts.products import Product
from linepack_domain.jobs import Job
from linepack_domain.product_jobs import job_for
from linepack_machine.editions import Edition, Rulebook, rulebooks
from linepack_machine.handlers import Handler
from linepack_machine.showing import Shows
from linepack_machine.state import State, Table


@dataclass(frozen=True)
class Gathers:
    """How a service reads the others' results on a topic.

    `take` stores some of them. They may be repeats, or of entries that the service has yet to reach. `senders` are the
    services that publish there, of which `excused` names any that cannot have done so yet.
    """

    topic: str
    take: Callable[[State, list[bytes]], None]
    excused: Callable[[State], Container[str]]
    senders: tuple[str, ...] = ()

    def awaited(self, state: State) -> list[str]:
        excused = self.excused(state)
        return [name for name in self.senders if name not in excused]


@dataclass(frozen=True)
class Service:
    """A rule service's manifest.

    `publishes` are the topics of its results, but for the answers that any service gives. `jobs` are the commands that
    the timetable sends it, besides the runs of its `products`. `shows` is what it says that it holds, for the pages.
    """

    name: str
    tables: tuple[Table[Any], ...]
    handlers: tuple[Handler, ...]
    publishes: tuple[str, ...]
    products: tuple[Product, ...] = ()
    jobs: tuple[Job, ...] = ()
    shows: tuple[Shows, ...] = ()
    gathers: Gathers | None = None
    editions: tuple[Edition, ...] = ()

    def __post_init__(self) -> None:
        for product in self.products:
            needed = [BidSubmitted.type, AllocationRequested.type] if product.runs else [BidSubmitted.type]
            for route in (f"{name}/{product.name}" for name in needed):
                if route not in self.routes:
                    raise TypeError(f"the service {self.name} sells {product.name}, and has no handler for {route}")

    @cached_property
    def routes(self) -> dict[str, Handler]:
        """The current handlers. A later one for a route takes the place of an earlier one."""
        return {handler.route: handler for handler in self.handlers}

    @cached_property
    def shown_tables(self) -> frozenset[Table[Any]]:
        return frozenset(table for one in self.shows for table in one.subjects)

    @cached_property
    def rulebook_under(self) -> Callable[[Parameters], Rulebook]:
        return rulebooks(self.handlers, self.editions)

    @cached_property
    def all_handlers(self) -> tuple[Handler, ...]:
        """Those of every edition."""
        old = [handler for one in self.editions for handler in (*one.handlers, one.leaving) if handler]
        return (*self.routes.values(), *old)

    @cached_property
    def waiting_routes(self) -> frozenset[str]:
        """Those on which it waits for a peer, under any edition."""
        return frozenset(handler.route for handler in self.all_handlers if handler.waits)

    @property
    def all_jobs(self) -> tuple[Job, ...]:
        return (*(job_for(product, product.runs) for product in self.products if product.runs), *self.jobs)

    @property
    def all_tables(self) -> tuple[Table[Any], ...]:
        """Those of every edition."""
        return (*self.tables, *(table for one in self.editions for table in one.tables))

    @property
    def peers(self) -> list[str]:
        """The services whose answers this one reads."""
        return sorted({handler.peer for handler in self.all_handlers if handler.peer})

    @property
    def tells(self) -> bool:
        return any(handler.tells for handler in self.all_handlers)
