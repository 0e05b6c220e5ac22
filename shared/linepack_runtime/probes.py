"""The HTTP port of a process: /metrics, /livez and /readyz."""

from faststream.asgi import AsgiResponse
from faststream.asgi.types import ASGIApp, Receive, Scope, Send
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from linepack_runtime.monitor import Monitor

PATHS = ("/metrics", "/livez", "/readyz")
_TEXT = "text/plain; charset=utf-8"


def answer(monitor: Monitor, path: str) -> tuple[int, str, bytes]:
    """A status, content type and body."""
    if path == "/metrics":
        return 200, CONTENT_TYPE_LATEST, generate_latest(monitor.registry)
    if path == "/readyz" and (why := monitor.not_ready()):
        return 503, _TEXT, f"{why}\n".encode()
    if path in PATHS:
        return 200, _TEXT, f"{monitor.state}\n".encode()
    return 404, _TEXT, f"Try {', '.join(PATHS)}\n".encode()


def application(monitor: Monitor) -> ASGIApp:
    async def probe(scope: Scope, receive: Receive, send: Send) -> None:
        status, content_type, body = answer(monitor, scope["path"])
        await AsgiResponse(body, status, {"Content-Type": content_type})(scope, receive, send)

    return probe
