"""Declaring a page once, and serving it both as HTML and as its JSON twin."""

import asyncio
from collections.abc import Awaitable, Callable
from datetime import datetime
from inspect import Signature, signature
from typing import Any, NamedTuple, TypeVar

from fastapi import APIRouter, Depends, Request, Response
from pydantic import Field, create_model

from linepack_contracts.envelope import suggest
from linepack_views.views import NotFound
from linepack_web.parameters import MAX_ITEMS, require_known_parameters
from linepack_web.site import Site, Visit

View = TypeVar("View", bound=Callable[..., Awaitable[Any]])

PAGE_SECONDS = 20.0
AS_OF = Field(description="All that was published before this time is in the reply. It is null while that is not known")


class _Page(NamedTuple):
    path: str
    template: str | None
    view: Callable[..., Awaitable[Any]]

    def taking(self, site: Site, *, is_json: bool) -> Signature:
        """The view's parameters, as a route takes them."""
        taken = dict(signature(self.view).parameters)
        taken["visit"] = taken["visit"].replace(name="request", annotation=Request)
        if site.for_users:
            taken.pop("name", None)
        if site.for_users and is_json and "limit" in taken:
            taken["limit"] = taken["limit"].replace(default=MAX_ITEMS)
        return Signature(list(taken.values()))

    async def read(self, visit: Visit, query: dict[str, Any]) -> Any:
        async with asyncio.timeout(PAGE_SECONDS):
            if visit.site.for_users and "name" in self.view.__annotations__:
                query = query | {"name": visit.caller.user}
            elif (name := query.get("name")) and not await visit.market.users(name):
                hint = suggest(name, (one.user for one in await visit.market.users()))
                raise NotFound(f"There is no such User as {name!r}{hint}.")
            return await self.view(visit, **query)

    def add_html(self, router: APIRouter, site: Site) -> None:
        async def page(request: Request, **query: Any) -> Response:
            view = await self.read(visit := Visit(request), query)
            if isinstance(view, Response):
                return view
            name = visit.caller.user if site.for_users else query.get("name")
            beside = site.beside and await site.beside(visit, view)
            return visit.render(str(self.template), view=view, query=query, name=name, beside=beside)

        page.__signature__ = self.taking(site, is_json=False)  # type: ignore[attr-defined]
        router.add_api_route(self.path, page, include_in_schema=False)

    def add_json(self, router: APIRouter, site: Site, path: str) -> None:
        name = self.view.__name__
        title = f"{name.removeprefix('read_').title().replace('_', '')}Reply"
        reply = create_model(title, __base__=signature(self.view).return_annotation, as_of=(datetime | None, AS_OF))

        async def twin(request: Request, **query: Any) -> Response:
            as_of = request.app.state.as_of()  # before the queries, so that it never claims more than they found
            view = reply.model_construct(as_of=as_of, **dict(await self.read(Visit(request), query)))
            return Response(view.model_dump_json(), media_type="application/json")

        twin.__signature__ = self.taking(site, is_json=True)  # type: ignore[attr-defined]
        described: dict[str, Any] = {"name": name, "description": self.view.__doc__, "response_model": reply}
        router.add_api_route(site.api + path, twin, dependencies=[Depends(require_known_parameters)], **described)


class Pages:
    """A decorator of views. Each takes a `visit` and then its route's parameters, and returns a model.

    The template gets that as `view`. With no template, there is only the JSON. A view that returns a `Response`, such
    as a download, is served as it is at its own path. A parameter called `name` is a User's: in the portal it is always
    the caller's own, and in the console it must be registered.
    """

    def __init__(self, *included: "Pages") -> None:
        self._declared: list[_Page] = [page for other in included for page in other._declared]

    def __call__(self, path: str, template: str | None = None) -> Callable[[View], View]:
        def declare(view: View) -> View:
            self._declared.append(_Page(path, template, view))
            return view

        return declare

    def routes(self, site: Site, **options: Any) -> APIRouter:
        router = APIRouter(**options)
        for page in self._declared:
            is_response = signature(page.view).return_annotation is Response
            if page.template or is_response:
                page.add_html(router, site)
            json_path = site.json_paths.get(page.path, page.path) if page.template else page.path
            if json_path and not is_response:
                page.add_json(router, site, json_path)
        return router
