"""Asks a web application for all that it offers: each route with each value that it takes, and where those lead."""

import asyncio
import html
import json
import re
from copy import copy
from functools import lru_cache
from itertools import product
from typing import NamedTuple
from urllib.parse import urlencode, urljoin

from fastapi.openapi.utils import get_openapi
from fastapi.routing import APIRoute
from jsonschema import Draft202012Validator, FormatChecker

_FORMATS = FormatChecker()


class Operation(NamedTuple):
    """`parameters` are as OpenAPI has them, with each schema written out."""

    path: str
    parameters: list[dict]


def _routes(router):
    for route in router.routes:
        if isinstance(route, APIRoute):
            yield copy(route)
        elif included := getattr(route, "original_router", None):
            yield from _routes(included)


@lru_cache(maxsize=1)
def _document(app):
    routes = list(_routes(app))
    for route in routes:
        route.include_in_schema = True
    return get_openapi(title="all", version="1", routes=routes)


def operations(app, method):
    """Every route with this method, whether or not the application's own document lists it."""
    document = _document(app)

    def written_out(part):
        named = document.get("components", {}).get("schemas", {}).get(part.get("$ref", "").rpartition("/")[2])
        return json.loads(json.dumps(named), object_hook=written_out) if named else part

    return [
        Operation(path, json.loads(json.dumps(methods[method].get("parameters", [])), object_hook=written_out))
        for path, methods in document["paths"].items()
        if method in methods
    ]


def _taken(schema, values):
    """A parameter's own choices, or else those of the values that it would take."""
    if schema.get("type") == "array":
        return _taken(schema["items"], values)
    if "anyOf" in schema:
        return [value for branch in schema["anyOf"] for value in _taken(branch, values)]
    return schema.get("enum") or list(filter(Draft202012Validator(schema, format_checker=_FORMATS).is_valid, values))


def addresses(operation, values, path_values):
    """With only the parameters that it needs, and then with each value of each in turn."""
    path, parameters = operation
    in_path = {one["name"]: _taken(one["schema"], path_values) for one in parameters if one["in"] == "path"}
    in_query = {one["name"]: _taken(one["schema"], values) for one in parameters if one["in"] == "query"}
    assert all(in_path.values()), f"no value fits {path}"
    needed = {one["name"]: in_query[one["name"]][0] for one in parameters if one["in"] == "query" and one["required"]}
    queries = [needed, *(needed | {name: value} for name, taken in in_query.items() for value in taken)]
    for filling, query in product(product(*in_path.values()), queries):
        yield f"{path.format_map(dict(zip(in_path, filling, strict=True)))}?{urlencode(query)}".removesuffix("?")


def _links(reply):
    address = reply.request.url
    if reply.headers.get("content-type") == "application/json":
        body = reply.json()
        if isinstance(body, dict) and body.get("items") and body.get("next"):
            yield address.copy_set_param("after", body["next"]).raw_path.decode()
    else:
        for link in re.findall('href="([/?].*?)"', reply.text):
            yield urljoin(address.path, html.unescape(link))


async def crawl(client, start, follow):
    """The reply to each address, and to each link or next page that `follow` allows."""
    replies, waiting = {}, list(start)
    while new := [address for address in dict.fromkeys(waiting) if address not in replies]:
        found = []
        # A few at a time, or on a busy machine they would wait so long for each other that some got 503.
        for first in range(0, len(new), 20):
            found += await asyncio.gather(*map(client.get, new[first : first + 20]))
        replies |= zip(new, found, strict=True)
        waiting = [link for reply in found for link in _links(reply) if follow(link)]
    return replies
