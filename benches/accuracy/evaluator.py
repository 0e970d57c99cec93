"""Puts a model behind HTTP on loopback. Like a real solver, it refuses a point outside its box."""

import json
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
from models import Model


class Evaluator(ThreadingHTTPServer):
    """Answers one request at a time, and counts its calls and the seconds that they took."""

    request_queue_size = 256

    def __init__(self, model: Model) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.model = model
        self.url = f"http://127.0.0.1:{self.server_port}/evaluate"
        self.lock = threading.Lock()
        self.calls = 0
        self.seconds = 0.0

    def answer(self, body: bytes) -> tuple[int, object]:
        with self.lock:
            start = time.perf_counter()
            points = np.array(json.loads(body)["points"], float)
            if (points < self.model.low).any() or (points > self.model.high).any():
                return 400, {"error": "a point lies outside the box"}
            values = self.model.evaluate(points).tolist()
            self.calls += len(points)
            self.seconds += time.perf_counter() - start
            return 200, {"values": values}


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
def serving(model: Model) -> Iterator[Evaluator]:
    with Evaluator(model) as evaluator:
        threading.Thread(target=evaluator.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield evaluator
        finally:
            evaluator.shutdown()
