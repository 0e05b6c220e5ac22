"""What a process answers for its operators: /livez, /readyz and /metrics."""

from faststream.asgi import AsgiResponse
from faststream.asgi.types import ASGIApp, Receive, Scope, Send
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from linepack_runtime.monitor import Monitor

_TEXT = "text/plain; charset=utf-8"


def answer(monitor: Monitor, path: str) -> AsgiResponse:
    if path == "/metrics":
        return AsgiResponse(generate_latest(monitor.registry), 200, {"Content-Type": CONTENT_TYPE_LATEST})
    why_not = monitor.not_ready() if path == "/readyz" else None
    return AsgiResponse(f"{why_not or monitor.state}\n".encode(), 503 if why_not else 200, {"Content-Type": _TEXT})


def routes(monitor: Monitor, *, with_metrics: bool) -> list[tuple[str, ASGIApp]]:
    async def probe(scope: Scope, receive: Receive, send: Send) -> None:
        await answer(monitor, scope["path"])(scope, receive, send)

    return [(path, probe) for path in ("/livez", "/readyz", "/metrics") if with_metrics or path != "/metrics"]
