"""Puts a simulator behind HTTP on loopback. Like a real solver, it refuses a point that is not allowed."""

import json
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

# From a request to its reply. It raises ValueError to refuse.
Simulator = Callable[[dict[str, Any]], dict[str, Any]]


class Evaluator(ThreadingHTTPServer):
    """Requests `pause` side by side, and are then solved in turn. It keeps their points and their seconds."""

    request_queue_size = 256

    def __init__(self, simulator: Simulator, pause: Callable[[], None]) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.simulator, self.pause = simulator, pause
        self.url = f"http://127.0.0.1:{self.server_port}/evaluate"
        self.lock = threading.Lock()
        self.points: list[list[Any]] = []
        self.seconds = 0.0

    def answer(self, body: bytes) -> tuple[int, object]:
        self.pause()
        with self.lock:
            start, request = time.perf_counter(), json.loads(body)
            try:
                reply = self.simulator(request)
            except ValueError as error:
                return 400, {"error": str(error)}
            self.points += request["points"]
            self.seconds += time.perf_counter() - start
            return 200, reply


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Evaluator

    def do_POST(self) -> None:
        status, document = self.server.answer(self.rfile.read(int(self.headers["Content-Length"])))
        body = json.dumps(document).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *arguments: object) -> None:
        """Keeps requests out of the tables."""


@contextmanager
def serving(simulator: Simulator, pause: Callable[[], None] = lambda: None) -> Iterator[Evaluator]:
    with Evaluator(simulator, pause) as evaluator:
        threading.Thread(target=evaluator.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield evaluator
        finally:
            evaluator.shutdown()
