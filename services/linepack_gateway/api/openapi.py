"""What the OpenAPI document says of each route, in forms that the usual generators of clients can read.

The schemas of messages and results are the contract's own. Each has one name, and is referred to by it.
"""

from collections.abc import Iterable
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from linepack_contracts.base import Inbound, Outbound
from linepack_contracts.catalogue import INBOUND, OUTBOUND
from linepack_contracts.envelope import MAX_ATTRIBUTE_LENGTH
from linepack_gateway.api.replies import AS_OF
from linepack_gateway.authentication import MAX_BATCH
from linepack_gateway.privacy import shown_types
from linepack_gateway.senders import SENDER_FIELDS
from linepack_views.projections import ANSWERS

Schema = dict[str, Any]

JSON = "application/json"
XML = "application/xml"
TEXT_XML = "text/xml"
_PLACE = "#/components/schemas/"
_TEXT = {"type": "string"}
_TIME = {"type": "string", "format": "date-time"}
_NULL = {"type": "null"}


def _ref(name: str) -> Schema:
    return {"$ref": _PLACE + name}


def _object(optional: Iterable[str] = (), **properties: Schema) -> Schema:
    return {"type": "object", "required": [one for one in properties if one not in optional], "properties": properties}


def _list(name: str, **limits: int) -> Schema:
    return {"type": "array", "items": _ref(name), **limits}


def _content(description: str, schema: Schema, *media_types: str) -> Schema:
    return {"description": description, "content": {one: {"schema": schema} for one in media_types or [JSON]}}


def _error(description: str) -> Schema:
    return _content(description, _ref("Problem"))


_ANYWHERE = {
    "400": _error("A parameter is not known"),
    "401": _error("There is no key or token that is in force"),
    "429": _error("The User is over its rate. Retry-After gives the seconds to wait"),
    "503": _error("Kafka, Postgres or the identity provider cannot be reached. It is safe to try again"),
}
_SENDING = _ANYWHERE | {"413": _error("It is too large")}
_FORBIDDEN = {"403": _error("It is not this caller's to send, or could cost more than it may")}

SEND = {
    "requestBody": {"required": True, **_content("One event", _ref("Message"))},
    "responses": {
        **_SENDING,
        **_FORBIDDEN,
        "200": _content("It was taken, and this is its answer", _ref("Answer")),
        "202": _content("It is safely on Kafka, and not yet answered", _ref("Unanswered")),
        "400": _error("It breaks the contract"),
        "422": _content("A rule turned it down, and this is its answer", _ref("Answer")),
    },
}
BATCH = {
    "requestBody": {"required": True, **_content("The events, in order", _list("Message", maxItems=MAX_BATCH))},
    "responses": {
        **_SENDING,
        "200": _content("What became of each event, in the same order", _ref("BatchReply")),
        "400": _error("It is not a JSON list"),
    },
}
EDIGAS = {
    "requestBody": {
        "required": True,
        **_content("A NOMINT, under any media type", _TEXT | {"format": "binary"}, "application/octet-stream"),
    },
    "responses": {
        **_SENDING,
        **_FORBIDDEN,
        "200": _content("An ACKNOW, which accepts or rejects it", _TEXT, XML, TEXT_XML),
        "400": _content("An ACKNOW, which says why this is no NOMINT", _TEXT, XML, TEXT_XML),
    },
}
STATE: dict[Any, Schema] = _ANYWHERE | {"422": _error("A parameter is malformed")}
READ: dict[Any, Schema] = STATE | {
    "200": {
        "description": "No `items` means that there is nothing more yet. In a stream, each event's data is a result",
        "content": {JSON: {"schema": _ref("ResultList")}, "text/event-stream": {"schema": _TEXT}},
    },
    "410": _error("The cursor is not known"),
}
_REPLIES = {
    "Problem": _object(["reason"], detail=_TEXT, reason=_TEXT),
    "Unanswered": _object(id=_TEXT, detail=_TEXT),
    "BatchItem": _object(
        ["answer", "detail", "reason"],
        id={"anyOf": [_TEXT, _NULL]},
        status={"type": "integer", "format": "int32", "description": "What /v1/messages would give"},
        answer=_ref("Answer"),
        detail=_TEXT,
        reason=_TEXT,
    ),
    "BatchReply": _object(items=_list("BatchItem")),
    "ResultList": _object(items=_list("Result"), next=_TEXT, as_of={"anyOf": [_TIME, _NULL], "description": AS_OF}),
}


def _event(model: type[Inbound] | type[Outbound]) -> Schema:
    """A User's program gives no more than `id`, `type` and `data`."""
    given: dict[str, Schema] = {
        "id": _TEXT | {"minLength": 1, "maxLength": MAX_ATTRIBUTE_LENGTH},
        "type": {"type": "string", "enum": [model.type]},
        "data": _ref(model.__name__),
    }
    if issubclass(model, Inbound):
        return _object((), **given)
    added = dict.fromkeys(("specversion", "source", "release", "causationid", "causationsource"), _TEXT)
    return _object((), **given, **added, time=_TIME)


def _any_of(models: Iterable[type[Inbound] | type[Outbound]]) -> Schema:
    events = {model.type: f"{_PLACE}{model.__name__}Event" for model in models}
    return {
        "oneOf": [{"$ref": event} for event in events.values()],
        "discriminator": {"propertyName": "type", "mapping": events},
    }


def _contract() -> dict[str, Schema]:
    messages = [INBOUND[name] for name in SENDER_FIELDS]
    results = [OUTBOUND[name] for name in shown_types()]
    modes: list[tuple[type[Inbound] | type[Outbound], JsonSchemaMode]] = [
        *((model, "validation") for model in messages),
        *((model, "serialization") for model in results),
    ]
    _, definitions = models_json_schema(modes, ref_template=_PLACE + "{model}")
    return {
        **definitions["$defs"],
        **{f"{model.__name__}Event": _event(model) for model, _ in modes},
        "Message": _any_of(messages),
        "Result": _any_of(results),
        "Answer": _any_of(OUTBOUND[name] for name in ANSWERS),
    }


def _simplify(schema: Schema) -> None:
    """Rewrites what generators misread, in place.

    Titles would give two classes one name. Defaults make optional fields required in TypeScript, and conditions on the
    product make its types circular. A quantity needs 64 bits, and a decimal stays exact only as text.
    """
    for keyword in ("title", "default", "allOf"):
        schema.pop(keyword, None)
    if schema.get("type") == "integer":
        schema.setdefault("format", "int64")
    if schema.get("type") == ["string", "number"]:
        schema["type"] = "string"
    for inner in (*schema.get("properties", {}).values(), *schema.get("anyOf", ()), schema.get("items")):
        if inner:
            _simplify(inner)


def complete(app: FastAPI) -> None:
    """Adds what the routes do not show, since the middleware reads the credential and the body."""
    document = app.openapi()
    schemas = document["components"]["schemas"] | _contract() | _REPLIES
    schemas["SentMessage"]["properties"]["answer"] = {"anyOf": [_ref("Answer"), _NULL]}
    for schema in schemas.values():
        _simplify(schema)
    for methods in document["paths"].values():
        for operation in methods.values():
            for parameter in operation.get("parameters", ()):
                # A parameter is given or left out, and is never null.
                parameter["schema"] = parameter["schema"].get("anyOf", [parameter["schema"]])[0]
                _simplify(parameter["schema"])
    document["security"] = [{"bearer": []}]
    document["components"] = {
        "securitySchemes": {"bearer": {"type": "http", "scheme": "bearer", "description": "A key or a token"}},
        "schemas": schemas,
    }
