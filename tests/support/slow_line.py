"""A slow connection to a server on loopback. It slows the kernel's socket too."""

import socket
import socketserver
import threading
import time
from contextlib import suppress
from urllib.parse import urlsplit

from robomp_lab.server.network import LOOPBACK

PACKET_BYTES = 1400


class SlowLine(socketserver.ThreadingTCPServer):
    """Passes connections on to `url`'s port, for the length of a ``with`` block.

    All of them share `rate` bytes a second towards the browser, if that is set. `carried` counts
    those bytes, and `url` is the server's address by this way.
    """

    daemon_threads = True

    def __init__(self, url):
        super().__init__((LOOPBACK, 0), None)
        self._port = urlsplit(url).port
        self.url = url.replace(f":{self._port}", f":{self.server_address[1]}", 1)
        self.rate, self.carried = None, 0
        self._turn, self._free_at = threading.Lock(), 0.0

    def __enter__(self):
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def finish_request(self, request, client_address):
        with socket.create_connection((LOOPBACK, self._port)) as server:
            upwards = (request, server, lambda size: None)
            threading.Thread(target=_carry, args=upwards, daemon=True).start()
            _carry(server, request, self._wait_for_the_line)

    def _wait_for_the_line(self, size):
        with self._turn:
            self.carried += size
            now = time.monotonic()
            self._free_at = max(self._free_at, now) + (size / self.rate if self.rate else 0)
            wait = self._free_at - now
        time.sleep(wait)


def _carry(source, target, delay):
    with suppress(OSError):
        while packet := source.recv(PACKET_BYTES):
            delay(len(packet))
            target.sendall(packet)
    with suppress(OSError):
        target.shutdown(socket.SHUT_WR)
