"""The HTTP server of a process, and what it answers for its operators: /livez, /readyz and /metrics."""

import uvicorn
from faststream.asgi import AsgiResponse
from faststream.asgi.types import ASGIApp, Receive, Scope, Send
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from linepack_runtime.monitor import Monitor
from linepack_runtime.settings import Settings

MAX_HEAD_BYTES = 64 * 1024
_TEXT = "text/plain; charset=utf-8"


def probe_reply(monitor: Monitor, path: str) -> AsgiResponse:
    if path == "/metrics":
        return AsgiResponse(generate_latest(monitor.registry), 200, {"Content-Type": CONTENT_TYPE_LATEST})
    why_not = monitor.not_ready() if path == "/readyz" else None
    return AsgiResponse(f"{why_not or monitor.state}\n".encode(), 503 if why_not else 200, {"Content-Type": _TEXT})


def probe_routes(monitor: Monitor, *, with_metrics: bool) -> list[tuple[str, ASGIApp]]:
    async def probe(scope: Scope, receive: Receive, send: Send) -> None:
        await probe_reply(monitor, scope["path"])(scope, receive, send)

    return [(path, probe) for path in ("/livez", "/readyz", "/metrics") if with_metrics or path != "/metrics"]


def http_server(app: ASGIApp, settings: Settings) -> uvicorn.Server:
    config = uvicorn.Config(
        app,
        settings.http_host,
        settings.http_port,
        # httptools takes headers of any size, and drops the body of a request that offers to upgrade, as Java's all do.
        http="h11",
        h11_max_incomplete_event_size=MAX_HEAD_BYTES,
        ws="none",
        proxy_headers=False,  # nothing depends on a caller's address or scheme
        timeout_keep_alive=settings.http_idle_seconds,
        timeout_graceful_shutdown=3,
        log_config=None,
        log_level="error",  # its warnings are of bad requests, with which a stranger could fill the log
        access_log=False,
    )
    return uvicorn.Server(config)
