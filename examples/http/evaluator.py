"""The sag of a cantilever, as an evaluator: `python3 evaluator.py [PORT]`."""

import json
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Evaluator(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        points = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["points"]
        values = [4 * load * span**3 / (210e9 * 0.1 * depth**3) for span, depth, load in points]
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"values": values}).encode())


server = ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else 9000), Evaluator)
print(f"listening on http://127.0.0.1:{server.server_port}", file=sys.stderr)
server.serve_forever()
