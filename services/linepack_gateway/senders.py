"""The source under which each User's messages are sent."""

from urllib.parse import quote, unquote

from linepack_machine.records import GATEWAY_PREFIX


def source_of(user: str) -> str:
    """A message is known by its source and id, so a source for each User keeps their ids apart."""
    return GATEWAY_PREFIX + quote(user, safe="")


def user_of(source: str) -> str | None:
    """The User that sent a message from this source through the gateway, if one did."""
    return unquote(source.removeprefix(GATEWAY_PREFIX)) if source.startswith(GATEWAY_PREFIX) else None
