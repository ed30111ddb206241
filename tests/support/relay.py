"""A TCP relay on loopback that can be cut, or go dead without closing."""

import selectors
import socket
import threading
from contextlib import suppress


class Relay:
    """Set `mode` to "open", "cut" (connections close) or "dead" (bytes vanish).

    A connection that has been dead stays so, as after a router's restart.
    """

    def __init__(self, target_port):
        self.mode = "open"
        self.target_port = target_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"ws://127.0.0.1:{self._listener.getsockname()[1]}"
        self._peers = {}
        self._dead = []
        self._stopping = False

    def __enter__(self):
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._thread = threading.Thread(target=self._run)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping = True
        self._thread.join()
        for end in (*self._peers, *self._dead, self._listener, self._selector):
            end.close()

    def _run(self):
        while not self._stopping:
            ready = [key.fileobj for key, _ in self._selector.select(0.02)]
            mode = self.mode
            if mode != "open":
                for end in list(self._peers):
                    self._drop(end, mode)
            for end in ready:
                if end is self._listener:
                    self._accept(mode)
                elif end in self._peers:
                    self._forward(end)

    def _accept(self, mode):
        client, _ = self._listener.accept()
        if mode == "dead":
            self._dead.append(client)
            return
        with suppress(OSError):
            if mode == "open":
                server = socket.create_connection(("127.0.0.1", self.target_port), timeout=60)
                for end, peer in ((client, server), (server, client)):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._peers[end] = peer
                    self._selector.register(end, selectors.EVENT_READ)
                return
        client.close()

    def _forward(self, end):
        peer = self._peers[end]
        with suppress(OSError):
            if data := end.recv(65536):
                peer.sendall(data)
                return
        self._drop(end, "cut")
        self._drop(peer, "cut")

    def _drop(self, end, mode):
        del self._peers[end]
        self._selector.unregister(end)
        if mode == "dead":
            self._dead.append(end)
        else:
            end.close()
