"""The contract as an AsyncAPI 3 document and JSON Schemas, generated from the models."""

import json
from pathlib import Path
from typing import Any

from linepack_contracts import topics
from linepack_contracts.base import Inbound, Outbound, Result
from linepack_contracts.catalogue import INBOUND, OUTBOUND
from linepack_contracts.envelope import CONTENT_TYPE, MAX_ATTRIBUTE_LENGTH

DRAFT_7 = "http://json-schema.org/draft-07/schema#"
_ATTRIBUTE = {"type": "string", "minLength": 1, "maxLength": MAX_ATTRIBUTE_LENGTH}
_MODELS = INBOUND | OUTBOUND
_CAUSE = {
    "causationid": "The id of the inbound message that set this off",
    "causationsource": "That message's source",
    "sequence": "Sorts results into the order of the journal",
}


def _plain(schema: Any, definitions: dict[str, Any]) -> Any:
    """Draft 7, which AsyncAPI uses, with nested models written in place."""
    if isinstance(schema, list):
        return [_plain(item, definitions) for item in schema]
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        return _plain(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    kept = {key: _plain(value, definitions) for key, value in schema.items() if key not in ("$defs", "title")}
    return {"items" if key == "prefixItems" else key: value for key, value in kept.items()}


def message_schema(model: type[Inbound] | type[Outbound]) -> dict[str, Any]:
    """The whole event, in structured mode."""
    data = model.model_json_schema(mode="validation" if issubclass(model, Inbound) else "serialization")
    properties: dict[str, Any] = {
        "specversion": {"const": "1.0"},
        "id": _ATTRIBUTE,
        "source": _ATTRIBUTE,
        "type": {"const": model.type},
        "time": {"type": "string", "format": "date-time"},
        "data": _plain(data, data.get("$defs", {})),
    }
    if issubclass(model, Outbound):
        properties["release"] = {"type": "string", "description": "The release of Linepack that produced it"}
    if issubclass(model, Result):
        properties |= {name: {"type": "string", "description": meaning} for name, meaning in _CAUSE.items()}
    required = [name for name in properties if name != "time" or issubclass(model, Outbound)]
    return {"$schema": DRAFT_7, "title": model.type, "type": "object", "required": required, "properties": properties}


def schemas() -> dict[str, dict[str, Any]]:
    return {name: message_schema(model) for name, model in sorted(_MODELS.items())}


def asyncapi(release: str) -> dict[str, Any]:
    """Operations are Linepack's: it receives on the inbound topics and sends on the others."""
    channels: dict[str, Any] = {name: {"address": name, "messages": {}} for name in (*topics.INBOUND, *topics.OUTBOUND)}
    for name, model in _MODELS.items():
        channels[model.topic]["messages"][name] = {"$ref": f"#/components/messages/{name}"}
    operations = {
        f"{action}.{topic}": {"action": action, "channel": {"$ref": f"#/channels/{topic}"}}
        for action, names in (("receive", topics.INBOUND), ("send", topics.OUTBOUND))
        for topic in names
    }
    messages = {
        name: {
            "name": name,
            "summary": schema["properties"]["data"]["description"],
            "payload": {key: value for key, value in schema.items() if key != "$schema"},
        }
        for name, schema in schemas().items()
    }
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "Linepack", "version": release, "description": "CloudEvents 1.0 on Kafka."},
        "defaultContentType": CONTENT_TYPE[1].decode(),
        "servers": {"embedded": {"host": "127.0.0.1:9092", "protocol": "kafka", "description": "`linepack up`"}},
        "channels": channels,
        "operations": operations,
        "components": {"messages": messages},
    }


def write_documents(folder: Path, release: str) -> None:
    (folder / "schemas").mkdir(parents=True, exist_ok=True)
    documents = {"asyncapi": asyncapi(release)} | {f"schemas/{name}": schema for name, schema in schemas().items()}
    for name, document in documents.items():
        (folder / f"{name}.json").write_text(json.dumps(document, indent=1) + "\n", encoding="utf-8")
