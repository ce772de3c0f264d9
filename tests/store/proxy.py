"""A proxy on loopback in front of the test server, which can stop a client at one of its writes."""

import os
import socket
import threading
from contextlib import suppress

COMMIT = b"\x00\x02\xb0\x12"  # a Bolt chunk that holds the message COMMIT
ROLLBACK = b"\x00\x02\xb0\x13"
WRITES = (
    b"SET f.passed = true RETURN",
    b"CREATE (:Mag {",
    b"CYPHER 5 DROP CONSTRAINT",
    b"CREATE CONSTRAINT `magdb:mag",
)


class Proxy:
    """At the `stage`th commit of a write it calls `action(self)`. The commit goes on if that returns true.

    With `after`, the server gets the commit first, and the action comes in place of its answer.
    """

    def __init__(self, stage, action, after=False, upstream=None):
        self.stage, self.action, self.after = stage, action, after
        self.fired, self.commits, self.refusing = threading.Event(), 0, False
        host, port = (upstream or os.environ["NEO4J_URI"]).partition("//")[2].split(":")
        self._upstream, self._sockets, self._lock = (host, int(port)), [], threading.Lock()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.uri = f"bolt://127.0.0.1:{self._listener.getsockname()[1]}"
        self.lock_connection = None
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cut_off()

    def cut_off(self):
        self.refusing = True
        close(self._listener, *self._sockets)

    def _accept(self):
        with suppress(OSError):
            while not self.refusing:
                client, server = self._listener.accept()[0], socket.create_connection(self._upstream)
                self._sockets += [client, server]
                withheld = threading.Event()
                for end in (client, server):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                for pump in (self._up, self._down):
                    threading.Thread(target=pump, args=(client, server, withheld), daemon=True).start()

    def _up(self, client, server, withheld):
        writing = False
        with suppress(OSError):
            while (data := client.recv(1 << 16)) and not self.refusing:
                writing |= any(mark in data for mark in WRITES)
                writing &= ROLLBACK not in data[-8:]
                if b"MagLock {" in data:
                    self.lock_connection = client, server
                if writing and COMMIT in data[-8:]:
                    writing = False
                    with self._lock:
                        self.commits += 1
                        due = self.commits == self.stage
                    if due and self.after:
                        withheld.set()
                    elif due and not self._fire():
                        break
                server.sendall(data)
        close(client, server)

    def _down(self, client, server, withheld):
        with suppress(OSError):
            while data := server.recv(1 << 16):
                if withheld.is_set():
                    self._fire()
                    break
                client.sendall(data)
        close(client, server)

    def _fire(self):
        self.fired.set()
        return self.action(self)


def close(*sockets):
    for one in sockets:
        with suppress(OSError):
            one.shutdown(socket.SHUT_RDWR)
        one.close()
