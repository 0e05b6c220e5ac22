"""Every message, by its type."""

from importlib import import_module
from typing import TypeVar

from linepack_contracts import topics
from linepack_contracts.base import Inbound, Outbound

_Message = TypeVar("_Message", Inbound, Outbound)


def _typed(base: type[_Message], *modules: str) -> dict[str, type[_Message]]:
    return {
        model.type: model
        for module in modules
        for model in vars(import_module(f"{__package__}.{module}")).values()
        if isinstance(model, type) and issubclass(model, base) and "type" in vars(model)
    }


INBOUND = _typed(Inbound, "instructions", "quantities", "parameters", "market", "payments", "interconnection")
OUTBOUND = _typed(Outbound, "results", "notices", "receipts", "interconnection_results", "bills")
# For each type that is a User's to send, the field that must name that User.
SENDER_FIELDS: dict[str, str] = {
    name: getattr(model, "sender", "user")
    for name, model in INBOUND.items()
    if model.topic in topics.INSTRUCTIONS or name.endswith("nomination.submitted")
}
