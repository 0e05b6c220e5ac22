"""The portal on real Postgres, with a market in memory that answers it, and what a browser does with its pages."""

import asyncio
import html
import re
import socket
from contextlib import asynccontextmanager

import uvicorn

from linepack_contracts.envelope import model_for, read_data, read_json
from tests.support.read_side import Gateway, new_schema, records_of, showing_market


def text_of(reply):
    main = reply.text.partition("<main>")[2].partition("</main>")[0]
    return " ".join(html.unescape(re.sub("<[^>]+>", "", re.sub("</t[dh]>", " ", main))).split())


def hidden(reply):
    found = re.findall('type="hidden" name="(.+?)" value="(.*?)"', reply.text, re.DOTALL)
    return {name: html.unescape(value) for name, value in found}


def submit(client, page, **typed):
    """Posts the last form of a page. For an asynchronous client, the result is to be awaited."""
    action = re.findall('method="post" action="(.+?)"', page.text)[-1]
    return client.post(action, data=hidden(page) | typed)


class Portal(Gateway):
    """What a User sends goes to `played`. Its answer is stored only later, so the User has to ask again."""

    def __init__(self, pool, played, **limits):
        super().__init__(pool, **limits)
        self.played, self.sent, self._replay, self._stored = played, [], showing_market(), 0

    async def _drop(self, records):
        for event in (read_json(record.value) for record in records):
            self.sent.append(event)
            self.played.receive(event["source"], event["id"], read_data(model_for(event["type"]), event["data"]))

    async def catch_up(self):
        await self.store(records_of(self.played.journal[self._stored :], self._replay))
        self._stored, self.market.now = len(self.played.journal), self.played.now

    async def get(self, address, **query):
        await self.catch_up()
        return await self.web.get(address, params=query or None)

    async def follow(self, label, address="/"):
        link = re.search(f'href="([^"]+)"[^>]*>{label}<', (await self.get(address)).text.partition("<main>")[2])
        return link and await self.web.get(html.unescape(link[1]))

    async def fill(self, form, **typed):
        return await submit(self.web, form, **typed)

    async def confirm(self, review):
        waiting = await self.fill(review)
        assert waiting.status_code == 202, text_of(waiting)
        await self.catch_up()
        return await self.fill(waiting)

    async def upload(self, *rows, **fields):
        token = hidden(await self.get("/upload"))
        return await self.web.post("/upload", data=token | fields, files={"file": ("bids.csv", "\n".join(rows))})


@asynccontextmanager
async def portal_of(servers, played, user="alder", **limits):
    async with new_schema(servers, "gateway") as pool:
        portal = Portal(pool, played, **limits)
        portal.web = await portal.client(user)
        await portal.catch_up()
        yield portal


@asynccontextmanager
async def served(app):
    """Gives the port on which an application listens."""
    server = uvicorn.Server(uvicorn.Config(app, lifespan="off", log_config=None, timeout_graceful_shutdown=1))
    with socket.create_server(("127.0.0.1", 0)) as listening:
        serving = asyncio.create_task(server.serve([listening]))
        try:
            yield listening.getsockname()[1]
        finally:
            server.should_exit = True
            await serving
