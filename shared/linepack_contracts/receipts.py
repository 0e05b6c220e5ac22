"""What the sequencer says of a record that it did not put in the journal."""

from datetime import datetime

from pydantic import ConfigDict, Field

from linepack_contracts import topics
from linepack_contracts.base import Outbound


class OfRecord(Outbound):
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    original_topic: str = Field(alias="topic")
    partition: int
    offset: int


class MessageRefused(OfRecord):
    """A record broke the contract and never reached the journal. It stays whole on its own topic."""

    type = "message.refused"
    headline = "A record on {topic} was refused: {cause}"
    topic = topics.REFUSED

    reason: str
    cause: str
    size: int
    bytes_base64: str = Field(alias="bytes", description="The start of the record's value, in base64")
    truncated: bool
    instruction: str | None = Field(None, description="The message's type, where it can be read")
    message_source: str | None = Field(None, description="The message's source, where it can be read")
    message_id: str | None = Field(None, description="The message's id, where it can be read")
    message_key: str | None = Field(None, description="The record's key, where it is printable text")


class MessageRepeated(OfRecord):
    """A record repeated an earlier message, and had no effect. The first answer stands, even if it was a rejection."""

    type = "message.repeated"
    topic = topics.REPEATED

    instruction: str = Field(description="The message's type")
    message_source: str
    message_id: str
    first_received: datetime
