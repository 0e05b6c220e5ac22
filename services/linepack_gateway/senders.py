"""Which messages a User may send, and in whose name."""

from urllib.parse import quote, unquote

from linepack_contracts import topics
from linepack_contracts.catalogue import INBOUND
from linepack_contracts.instructions import AboutTransfer
from linepack_contracts.quantities import NominationSubmitted
from linepack_machine.records import GATEWAY_PREFIX

# For each type that is a User's to send, the field that must name that User. Any other type is refused.
SENDER_FIELDS = {
    name: model.sender if issubclass(model, AboutTransfer) else "user"
    for name, model in INBOUND.items()
    if model.topic in topics.INSTRUCTIONS or model is NominationSubmitted
}


def source_of(user: str) -> str:
    """A message is known by its source and id, so a source for each User keeps their ids apart."""
    return GATEWAY_PREFIX + quote(user, safe="")


def user_of(source: str) -> str | None:
    """The User that sent a message from this source through the gateway, if one did."""
    return unquote(source.removeprefix(GATEWAY_PREFIX)) if source.startswith(GATEWAY_PREFIX) else None
