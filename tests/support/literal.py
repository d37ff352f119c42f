"""An RTU slave behind a TCP port that answers from a table of bytes, with no emulator and no pymodbus."""

import socketserver
import threading
from contextlib import contextmanager, suppress


@contextmanager
def literal_slave(replies):
    """`replies` maps a whole request frame to its whole reply frame, and may be changed meanwhile."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            with suppress(ConnectionError):
                while request := self.rfile.read(8):
                    self.wfile.write(replies.get(request, b""))

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
