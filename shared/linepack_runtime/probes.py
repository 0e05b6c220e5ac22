"""The HTTP port of a process: /metrics, /livez and /readyz."""

from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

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


@contextmanager
def serve_probes(monitor: Monitor, host: str, port: int) -> Iterator[None]:
    class Probes(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            status, content_type, body = answer(monitor, self.path.partition("?")[0])
            self.send_response(status)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            pass

    with ThreadingHTTPServer((host, port), Probes) as server:
        Thread(target=server.serve_forever, args=(0.1,), name="probes", daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
