"""What tells the portal from the console, who is reading, and drawing a page for that reader."""

from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fastapi import Request, Response
from fastapi.responses import HTMLResponse
from jinja2 import Environment

from linepack_files.csv_out import csv_bytes
from linepack_views.pages import environment
from linepack_views.views import MarketState, Views
from linepack_web import wording
from linepack_web.book import Live
from linepack_web.credentials import Caller, digest

FORM_TOKEN = "form_token"


@dataclass(frozen=True)
class Site:
    """A site that is `for_users` shows each caller only its own. The other is for the transporter's staff.

    A page's JSON twin is at `api` and then its path, unless `json_paths` gives it another.
    `menu` has each group's pages, with their labels. A page with no label is in the group, and is not listed.
    `delay` gives any warning that the site's tables are behind.
    `beside` takes a visit and a page's view, and gives what the site's `beside.html` shows above that page.
    """

    name: str
    api: str
    cookie: str
    for_users: bool
    menu: Mapping[str, Mapping[str, str]]
    json_paths: Mapping[str, str]
    delay: Callable[["Visit"], str | None]
    beside: Callable[["Visit", Any], Awaitable[object]] | None = None

    @cached_property
    def templates(self) -> Environment:
        templates = environment(f"linepack_{self.name}", "linepack_web")
        templates.globals |= {"portal": self.for_users, "menu": self.menu, "wording": wording, "Live": Live}
        templates.globals["lists"] = templates.get_template("lists.html").module
        return templates


class Visit:
    """One request, with its caller and the queries that are open to that caller."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.site: Site = request.app.state.site
        self.market: MarketState = request.app.state.market
        self.is_api: bool = request.scope["path"].startswith(f"{self.site.api}/")
        self.cookie = request.cookies.get(self.site.cookie, "")

    @property
    def caller(self) -> Caller:
        caller: Caller = self.request.state.caller
        return caller

    async def views(self) -> Views:
        return await self.market.views(self.caller.user if self.site.for_users else None)

    @property
    def form_token(self) -> str:
        """Another site can make a browser send the cookie, but cannot read it, so it cannot work this out."""
        return digest(f"form {self.cookie}").hex()

    def render(self, template: str, status: int = 200, **context: Any) -> Response:
        """A template is the page's content, and sets its `title`. The menu and any warning of delay go round it."""
        me = getattr(self.request.state, "caller", None)
        may_act = bool(me and not me.read_only)
        context |= {"may_send": may_act and self.site.for_users, "may_propose": may_act and not self.site.for_users}
        context |= {"status": status, "me": me, FORM_TOKEN: self.form_token}
        content = self.site.templates.get_template(f"{template}.html").make_module(context)
        frame = {"content": content, "path": self.request.scope["path"], "delay": me and self.site.delay(self)}
        return HTMLResponse(self.site.templates.get_template("base.html").render(context | frame), status)


def download(name: str, columns: Sequence[str], rows: Iterable[Sequence[object]] = ()) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(csv_bytes(columns, rows, bom=True), headers=headers, media_type="text/csv")
