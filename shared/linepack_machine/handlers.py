"""How a service declares what it does with each type of message."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from linepack_contracts.base import Inbound, Step
from linepack_machine.context import Context

Message = TypeVar("Message", bound=Inbound)


@dataclass(frozen=True)
class Handler:
    """`apply` returns the basis of its answer. It must give one if the message is a User's instruction.

    One that `gathers` waits until every service that sends it results has run a handler that `reports`.
    """

    route: str
    apply: Callable[[Context, Any], Step | None]
    answers: bool = True
    tells: bool = False
    after: str | None = None
    asks: str | None = None
    gathers: bool = False
    reports: bool = False

    @property
    def waits(self) -> bool:
        return self.gathers or self.peer is not None

    @property
    def peer(self) -> str | None:
        """The service that this handler waits for, if any."""
        return self.after or self.asks

    def followed_by(self, other: "Handler") -> "Handler":
        """A handler that does the work of both and has the waits of both. It answers as this one does."""

        def apply(ctx: Context, message: Inbound) -> Step | None:
            basis = self.apply(ctx, message)
            other.apply(ctx, message)
            return basis

        tells = self.tells or other.tells
        return replace(self, apply=apply, tells=tells, after=self.after or other.after, asks=self.asks or other.asks)


def on(
    model: type[Message],
    apply: Callable[[Context, Message], Step | None],
    variant: str | None = None,
    *,
    tells: bool = False,
    after: str | None = None,
    asks: str | None = None,
) -> Handler:
    """Handles a type of message, or one variant of it, such as a product.

    `tells`: other services wait for this one. `after`: this one waits for the service that answers the message, and
    runs only if that did not reject it. `asks`: this one tells a peer in mid-handler and waits for its reply.
    """
    route = f"{model.type}/{variant}" if variant else model.type
    return Handler(route, apply, after is None, tells or asks is not None, after, asks)


def following(*handlers: Handler) -> tuple[Handler, ...]:
    """For messages that another service answers: the same guards apply, but silently."""
    return tuple(replace(handler, answers=False) for handler in handlers)


def ignoring(*models: type[Inbound]) -> tuple[Handler, ...]:
    """For messages that an edition of a service took no notice of."""
    return following(*(on(model, lambda ctx, message: None) for model in models))


def reporting(model: type[Message], apply: Callable[[Context, Message], None] = lambda ctx, message: None) -> Handler:
    """Tells the service that gathers on this message that all earlier results are out, with any parts that it adds."""
    return replace(on(model, apply), answers=False, reports=True)
