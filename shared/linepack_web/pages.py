"""Declaring a page once, and serving it both as HTML and as its JSON twin."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import replace
from datetime import datetime
from inspect import Parameter, Signature, signature
from typing import Annotated, Any, NamedTuple

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import Field, create_model
from starlette.exceptions import HTTPException

from linepack_contracts.envelope import suggest
from linepack_views.register import users
from linepack_views.views import WHOLE, NotFound, Views
from linepack_web.site import Site, Visit

PAGE_SECONDS = 20.0
PAGE_SIZE = 50
MAX_ITEMS = 500
AS_OF = Field(description="All that was published before this time is in the reply. It is null while that is not known")

PageNumber = Annotated[int, Query(ge=1, le=1_000_000, description="Pages count from 1")]
Limit = Annotated[int, Query(ge=1, le=MAX_ITEMS, description="The most items in one reply")]


async def require_known_parameters(request: Request) -> None:
    """A filter that was ignored would give a wrong answer in silence."""
    known: dict[str, Any] = {one.alias: one.default for one in request.scope["route"].dependant.query_params}
    for name in request.query_params:
        if name not in known:
            takes = ", ".join(known) or "none"
            raise HTTPException(400, f"There is no parameter {name[:60]!r}{suggest(name, known)}. This takes: {takes}")
        if len(request.query_params.getlist(name)) > 1 and known[name] != ():
            raise HTTPException(400, f"The parameter {name} can be given only once")


class Route(NamedTuple):
    """A page. Its `view` returns a model, which its `template` gets as `view`. With no template there is only the JSON.

    The view can take the `visit`, the `views` that are open to the caller, and the parameters of its address. One
    called `name` is a User's: in the portal it is always the caller's own, and in the console it must be registered.
    If the model has a `page`, or the route a `size`, the address takes `page` too. JSON `items` take a `limit`.
    A view that returns a `Response`, such as a download, is served as it is, at its own path and the API's.
    """

    path: str
    view: Callable[..., Awaitable[Any]]
    template: str | None = None
    size: int | None = None

    @property
    def model(self) -> Any:
        return self.view.__annotations__["return"]

    @property
    def is_list(self) -> bool:
        return bool(self.size) or "page" in getattr(self.model, "model_fields", ())

    def taking(self, site: Site, limit: int | None = None) -> Signature:
        """The parameters of its address."""
        given = ("visit", "views", "name") if site.for_users else ("visit", "views")
        kind = Parameter.POSITIONAL_OR_KEYWORD
        taken = [one for one in signature(self.view).parameters.values() if one.name not in given]
        if self.is_list:
            taken.append(Parameter("page", kind, annotation=PageNumber, default=1))
        if limit and self.is_list and "items" in self.model.model_fields:
            taken.append(Parameter("limit", kind, annotation=Limit, default=limit))
        return Signature([Parameter("request", kind, annotation=Request), *taken])

    async def read(self, visit: Visit, page: int = 1, limit: int | None = None, **query: Any) -> tuple[Any, Views]:
        async with asyncio.timeout(PAGE_SECONDS):
            size = (limit or self.size or PAGE_SIZE) if self.is_list else WHOLE
            views = replace(await visit.views(), page=page, size=size)
            if (name := query.get("name")) and not await users(views, name):
                hint = suggest(name, (one.user for one in await users(views)))
                raise NotFound(f"There is no such User as {name!r}{hint}.")
            given = {"visit": visit, "views": views, "name": views.reader or name}
            query |= {name: one for name, one in given.items() if name in self.view.__annotations__}
            return await self.view(**query), views

    def add_html(self, router: APIRouter, site: Site) -> None:
        async def page(request: Request, **asked: Any) -> Response:
            view, views = await self.read(visit := Visit(request), **asked)
            if isinstance(view, Response):
                return view
            query = {name: value for name, value in asked.items() if name not in request.path_params}
            context = {"view": view, "query": query, "name": views.reader or query.get("name"), "now": views.now}
            return visit.render(str(self.template), beside=site.beside and await site.beside(visit, view), **context)

        page.__signature__ = self.taking(site)  # type: ignore[attr-defined]
        for prefix in ("", site.api) if self.model is Response else ("",):
            router.add_api_route(prefix + self.path, page, include_in_schema=False)

    def add_json(self, router: APIRouter, site: Site, path: str) -> None:
        name = self.view.__name__
        title = f"{name.removeprefix('read_').title().replace('_', '')}Reply"
        reply = create_model(title, __base__=self.model, as_of=(datetime | None, AS_OF))

        async def twin(request: Request, **asked: Any) -> Response:
            as_of = request.app.state.projector.as_of  # first, so that it never claims more than the queries found
            view, _ = await self.read(Visit(request), **asked)
            text = reply.model_construct(as_of=as_of, **dict(view)).model_dump_json()
            return Response(text, media_type="application/json")

        limit = MAX_ITEMS if site.for_users else self.size or PAGE_SIZE
        twin.__signature__ = self.taking(site, limit)  # type: ignore[attr-defined]
        described: dict[str, Any] = {"name": name, "description": self.view.__doc__, "response_model": reply}
        router.add_api_route(site.api + path, twin, dependencies=[Depends(require_known_parameters)], **described)


def router_of(site: Site, routes: Iterable[Route], **options: Any) -> APIRouter:
    """Of two routes whose JSON has one path, the later is served."""
    router, twins = APIRouter(**options), {}
    for route in routes:
        if route.template or route.model is Response:
            route.add_html(router, site)
        if route.model is not Response:
            twins[site.json_paths.get(route.path, route.path)] = route
    for path, route in twins.items():
        route.add_json(router, site, path)
    return router
