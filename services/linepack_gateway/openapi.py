"""The models of the routes that write their own JSON, and the OpenAPI document in a form that generators can read."""

from collections.abc import Iterable
from datetime import datetime
from typing import Annotated, Any, Literal, Union

from fastapi import FastAPI
from pydantic import BaseModel, Field, TypeAdapter, create_model
from typing_extensions import TypeAliasType

from linepack_contracts.base import Inbound, Outbound
from linepack_contracts.catalogue import INBOUND, OUTBOUND, SENDER_FIELDS
from linepack_contracts.envelope import MAX_ATTRIBUTE_LENGTH
from linepack_gateway.privacy import FOR_WINNERS, shown_types
from linepack_views.projections import ANSWERS
from linepack_web.pages import AS_OF
from linepack_web.sender import MAX_BATCH

Schema = dict[str, Any]
Replies = dict[int | str, Schema]

_MODELS = "#/components/schemas/{model}"
_XML = {"schema": {"type": "string"}}
_EDIGAS = {"content": {"application/xml": _XML, "text/xml": _XML}}


def _event(model: type[Inbound] | type[Outbound]) -> type[BaseModel]:
    """A User's program gives no more than `id`, `type` and `data`."""
    fields: dict[str, Any] = {"id": Annotated[str, Field(min_length=1, max_length=MAX_ATTRIBUTE_LENGTH)]}
    fields["type"] = Literal[model.type]
    if name := FOR_WINNERS.get(model.type):
        optional: dict[str, Any] = {name: (str | None, None)}
        model = create_model(model.__name__, __base__=model, **optional)
    fields["data"] = model
    if issubclass(model, Outbound):
        fields |= dict.fromkeys(("specversion", "source", "release", "causationid", "causationsource"), str)
        fields["time"] = datetime
    return create_model(f"{model.__name__}Event", **fields)


_EVENTS = {name: _event((INBOUND | OUTBOUND)[name]) for name in (*SENDER_FIELDS, *shown_types())}


def _any_of(name: str, types: Iterable[str]) -> Any:
    return TypeAliasType(name, Annotated[Union[*(_EVENTS[one] for one in types)], Field(discriminator="type")])


Message = _any_of("Message", SENDER_FIELDS)
Answer = _any_of("Answer", ANSWERS)
AnyResult = _any_of("AnyResult", shown_types())


class Problem(BaseModel):
    detail: str
    reason: str | None = None


class Unanswered(BaseModel):
    id: str
    detail: str


class BatchItem(BaseModel):
    id: str | None
    status: int = Field(description="What /v1/messages would give", json_schema_extra={"format": "int32"})
    answer: Answer = None  # type: ignore[valid-type]
    detail: str = ""
    reason: str = ""


class BatchReply(BaseModel):
    items: list[BatchItem]


class ResultList(BaseModel):
    items: list[AnyResult]  # type: ignore[valid-type]
    next: str
    as_of: datetime | None = AS_OF


def _reply(description: str, model: Any = Problem) -> Schema:
    return {"description": description, "model": model}


def _taking(schema: Schema, replies: dict[int, Any], media_type: str = "application/json") -> Schema:
    """A route reads its own body, exactly and off the event loop, so FastAPI is only told of it."""
    body = {"required": True, "content": {media_type: {"schema": schema}}}
    return {"openapi_extra": {"requestBody": body}, "responses": replies}


ANYWHERE: Replies = {
    400: _reply("A parameter is not known, or the body breaks the contract"),
    401: _reply("There is no key or token that is in force"),
    403: _reply("It is not this caller's to send, or could cost more than it may"),
    404: _reply("No such thing is known to this User"),
    413: _reply("It is too large"),
    422: _reply("A parameter is malformed"),
    429: _reply("The User is over its rate or its allowance. Retry-After gives the seconds to wait"),
    503: _reply("Kafka, Postgres or the identity provider cannot be reached. It is safe to try again"),
}
_MESSAGE = {"$ref": _MODELS.format(model="Message")}
_ANSWERED = {200: _reply("It was taken", Answer), 422: _reply("A rule turned it down", Answer)}
SEND = _taking(_MESSAGE, _ANSWERED | {202: _reply("It is safely on Kafka, and not yet answered", Unanswered)})
_MESSAGES = {"type": "array", "items": _MESSAGE, "maxItems": MAX_BATCH}
BATCH = _taking(_MESSAGES, {200: _reply("What became of each event, in the same order", BatchReply)})
_ACKNOW = {200: {"description": "An ACKNOW", **_EDIGAS}, 400: {"description": "It is no NOMINT", **_EDIGAS}}
EDIGAS = _taking({"type": "string", "format": "binary"}, _ACKNOW, "application/octet-stream")
NOMRES: Replies = {200: {"description": "A NOMRES", **_EDIGAS}}
RESULTS: Replies = {200: _reply("No `items` means no more yet", ResultList), 410: _reply("The cursor is not known")}
RESULTS[200]["content"] = {"text/event-stream": {"schema": {"type": "string"}}}


def _simplify(schema: Schema) -> None:
    """Rewrites what generators misread, in place.

    Titles would give two classes one name. Defaults make optional fields required in TypeScript, and conditions on the
    product make its types circular. A quantity needs 64 bits, and a decimal stays exact only as text.
    """
    for keyword in ("title", "default", "allOf"):
        schema.pop(keyword, None)
    if "const" in schema:
        schema["enum"] = [schema.pop("const")]
    if schema.get("type") == "integer":
        schema.setdefault("format", "int64")
    if schema.get("type") == ["string", "number"]:
        schema["type"] = "string"
    for inner in filter(None, (*schema.get("properties", {}).values(), *schema.get("anyOf", ()), schema.get("items"))):
        _simplify(inner)


def document(app: FastAPI) -> Schema:
    """With what the routes do not show: the messages that they take, and the credential."""
    whole = app.openapi()
    messages = TypeAdapter(list[Message]).json_schema(ref_template=_MODELS)["$defs"]  # type: ignore[valid-type]
    schemas = whole["components"]["schemas"] | messages
    for route in (route for path in whole["paths"].values() for route in path.values()):
        for parameter in route.get("parameters", ()):
            parameter["schema"] = parameter["schema"].get("anyOf", [parameter["schema"]])[0]  # it is never null
            _simplify(parameter["schema"])
    for schema in schemas.values():
        _simplify(schema)
    bearer = {"bearer": {"type": "http", "scheme": "bearer", "description": "A key or a token"}}
    return whole | {"security": [{"bearer": []}], "components": {"securitySchemes": bearer, "schemas": schemas}}
