"""Callers of a running gateway, and a sample of each message that the contract has."""

import json
import re
import signal
from contextlib import contextmanager
from itertools import count

import httpx
import oidc_provider_mock

from linepack import services
from linepack.script import Script
from linepack_cli.admin.keys import keys_for
from linepack_cli.embedded.ports import LOOPBACK
from linepack_contracts import topics
from linepack_contracts.asyncapi import message_schema
from linepack_contracts.catalogue import INBOUND
from linepack_contracts.products import PRODUCTS
from linepack_domain.calendar import DAY
from tests.support.clock import HOURS, TODAY
from tests.support.servers import eventually

LATER = TODAY + 3 * DAY
STREAM = {"Accept": "text/event-stream"}
_IDS = count()
# Made once, since each client would otherwise load the certificates again.
_TLS = httpx.create_ssl_context()


def address(stack, label=services.GATEWAY):
    return f"http://{LOOPBACK}:{stack.ports[label]}"


def ask_console(stack, path, host=LOOPBACK, **query):
    headers = {"Authorization": f"Bearer {stack.settings.console_token.get_secret_value()}"}
    url = f"http://{host}:{stack.ports[services.CONSOLE]}{path}"
    return httpx.get(url, params=query or None, headers=headers, timeout=60, trust_env=False, verify=_TLS)


class Caller(httpx.Client):
    """A User's program and, once it has signed in, its browser."""

    def __init__(self, stack, user, key=None, label=services.GATEWAY):
        self.user, self.key = user, key or keys_for(stack.settings, [user])[user]
        headers = {"Authorization": f"Bearer {self.key}"}
        super().__init__(base_url=address(stack, label), headers=headers, timeout=90, trust_env=False, verify=_TLS)

    def tell(self, message_type, data, message_id=None):
        event = {"id": message_id or f"m{next(_IDS)}", "type": message_type, "data": data}
        return self.post("/v1/messages", content=json.dumps(event, default=str))

    def bid_event(self, bid_id, message_id=None, **more):
        data = {"product": "daily_capacity", "user": self.user, "bid_id": bid_id, "asep": "Bacton", "gas_day": LATER}
        data |= {"quantity_kwh": 1_000_000, "price": "0.05"} | more
        return {"id": message_id or f"m{next(_IDS)}", "type": "bid.submitted", "data": data}

    def bid(self, bid_id, message_id=None, **more):
        return self.post("/v1/messages", content=json.dumps(self.bid_event(bid_id, message_id, **more), default=str))

    def batch(self, events):
        return self.post("/v1/batch", content=json.dumps(events, default=str)).raise_for_status().json()["items"]

    def state(self, route, **query):
        return self.get(f"/v1/{route}", params=query).raise_for_status().json()

    def results(self, limit=500, after=""):
        """All that there is, and the cursor after it."""
        items = []
        while (page := self.get("/v1/results", params={"after": after, "limit": limit}).raise_for_status().json())[
            "items"
        ]:
            items, after = items + page["items"], page["next"]
        return items, page["next"]

    def token(self, path="/sign-in"):
        return re.search('name="form_token" value="(.+?)"', self.get(path).text)[1]

    def sign_in(self):
        assert self.post("/sign-in", data={"key": self.key, "form_token": self.token()}).status_code == 303
        return self


def set_up(stack, client, users, **holdings):
    """Registers the Users and Bacton, where the Users named hold capacity on the Day `LATER`."""
    script = Script("set-up")
    script.send("parameters.set", **HOURS)
    script.send("asep.registered", asep="Bacton", reserve_price="0.01")
    for user in users:
        script.send("user.registered", user=user)
    for user, kwh in holdings.items():
        script.send("holding.registered", user=user, asep="Bacton", month=f"{LATER:%Y-%m}", quantity_kwh=kwh)
    client.settle(client.send(script.events()), stack.require_well)
    with Caller(stack, users[-1]) as last:
        eventually(lambda: last.results()[0])


@contextmanager
def paused(stack, name):
    stack.children[name].process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        stack.children[name].process.send_signal(signal.SIGCONT)


def on_kafka(client, text):
    return sum(text.encode() in value for value in client.values(topics.INBOUND))


def _value(name, schema, names):
    schema = schema.get("anyOf", [schema])[0]
    if "enum" in schema:
        return schema["enum"][0]
    if schema["type"] == "array":
        return [str(LATER)] * 2 if name.endswith("dates") else [_value(name[:-1], schema["items"], names)]
    if schema["type"] == "object":
        return {inner: _value(inner, schema["properties"][inner], names) for inner in schema.get("required", ())}
    by_name = {"month": f"{LATER:%Y-%m}", "gas_year": 2000, "asep": "Bacton", **names}
    by_type = {"integer": 1_000_000, "boolean": True, "string": str(LATER) if "format" in schema else "x"}
    return by_name.get(name) or by_type.get(str(schema["type"]), "0.05")


def sample(message_type, **names):
    """Well-formed data for any inbound type, made from its schema. `names` fill the fields that they name."""
    schema = message_schema(INBOUND[message_type])["properties"]["data"]
    data = _value("", schema, names)
    if product := PRODUCTS.get(data.get("product")):
        data |= {"month": f"{LATER:%Y-%m}"} if product.period == "month" else {"gas_day": str(LATER)}
    return data | ({"asep": "Bacton"} if message_type == "bid.submitted" else {})


@contextmanager
def identity_provider():
    """Gives the issuer of a mock provider, which listens on loopback only."""
    with oidc_provider_mock.run_server_in_thread() as server:
        assert server.socket.getsockname()[0] in (LOOPBACK, "::1")
        yield f"http://localhost:{server.server_port}"
