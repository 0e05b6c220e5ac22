"""What every form does alike: reading a typed number, naming a message, sending it, and wording a rejection."""

import re
import secrets
from collections.abc import Mapping

from starlette.exceptions import HTTPException

from linepack_contracts.base import Inbound
from linepack_contracts.envelope import ContractError, Event, read_attribute
from linepack_contracts.results import InstructionRejected
from linepack_gateway.credentials import Caller
from linepack_gateway.privacy import Json
from linepack_gateway.sending import Sender

_WHOLE = re.compile(r"[0-9]{1,20}|[0-9]{1,3}(,[0-9]{3}){1,6}")


def whole_number(text: str) -> int | str:
    """Any other text is left for the contract to refuse."""
    return int(text.replace(",", "")) if _WHOLE.fullmatch(text) else text


def new_message_id() -> str:
    """A review page holds the id, so that sending the page twice has one effect."""
    return f"portal-{secrets.token_hex(12)}"


async def send_reviewed(sender: Sender, caller: Caller, fields: Mapping[str, str], message: Inbound) -> Json | None:
    """Sends a message under its review page's id. Gives its answer, or None while it has none."""
    (outcome,) = await sender.send(caller, [Event("", read_attribute(fields, "id"), message)])
    if isinstance(outcome, ContractError | HTTPException):
        raise outcome
    return outcome


def rejection_in(answer: Json) -> str | None:
    if answer["type"] != InstructionRejected.type:
        return None
    return "Rejected, and nothing has changed. {detail} ({paragraph})".format_map(answer["data"])
