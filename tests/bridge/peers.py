"""A bridge on a thread, and a scripted server on a real websocket for it to talk to."""

import asyncio
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from chargedeck_bridge import wire
from chargedeck_bridge.bridge import Bridge


@contextmanager
def running(config, record_dir=None):
    stop, loop = asyncio.Event(), asyncio.new_event_loop()
    with ThreadPoolExecutor(1) as thread:
        done = thread.submit(loop.run_until_complete, Bridge(config, record_dir).run(stop))
        try:
            yield
        finally:
            loop.call_soon_threadsafe(stop.set)
            try:
                done.result()
            finally:
                loop.run_until_complete(loop.shutdown_default_executor())
                loop.close()


class ScriptedServer:
    """Stores samples as the real one does. `outputs` are directed on every fresh sample."""

    def __init__(self, token=None, tls=None):
        self.stored = defaultdict(list)
        self.entries, self.hellos, self.sockets, self.sizes = [], [], [], []
        self.delays_s = []
        self.refused, self.outputs = {}, {}
        self.committing = True
        self._token = token
        self._lock = threading.Lock()
        self._server = serve(
            self._handle, "127.0.0.1", 0, process_request=self._admit, ssl=tls, ping_interval=None
        )
        self.port = self._server.socket.getsockname()[1]
        self.url = f"{'wss' if tls else 'ws'}://127.0.0.1:{self.port}"

    def __enter__(self):
        self._thread = threading.Thread(target=self._server.serve_forever)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.hang_up()
        self._server.shutdown()
        self._thread.join()

    def hang_up(self):
        for socket in list(self.sockets):
            socket.close()

    def kinds(self):
        return [entry.kind for entry in self.entries]

    def _admit(self, socket, request):
        if self._token and request.headers.get("Authorization") != f"Bearer {self._token}":
            return socket.respond(403, "")
        return None

    def _last_seqs(self, names):
        return {name: self.stored[name][-1].seq for name in names if self.stored[name]}

    def _handle(self, socket):
        self.sockets.append(socket)
        with suppress(ConnectionClosed):
            hello = wire.decode_from_bridge(socket.recv())
            self.hellos.append(hello)
            names = [station.id for station in hello.stations]
            refused = {name: why for name, why in dict(self.refused).items() if name in names}
            committed = self._last_seqs(names) if self.committing else {}
            socket.send(wire.encode(wire.Welcome(wire.VERSION, committed, refused)))
            for text in socket:
                message = wire.decode_from_bridge(text)
                if isinstance(message, wire.Samples):
                    self._take(socket, message.entries)

    def _take(self, socket, entries):
        self.sizes.append(len(entries))
        directives = []
        with self._lock:
            for entry in entries:
                self.entries.append(entry)
                self.delays_s.append(time.time() - entry.sample.time)
                stored = self.stored[entry.station]
                if entry.kind != "ahead" and not (stored and entry.sample.seq <= stored[-1].seq):
                    stored.append(entry.sample)
                if entry.kind != "backlog" and (outputs := self.outputs.get(entry.station)):
                    directives.append(wire.Directive(entry.station, 1, entry.sample.seq, outputs))
        if directives:
            socket.send(wire.encode(wire.Directives(directives)))
        if self.committing:
            socket.send(wire.encode(wire.Committed(self._last_seqs({e.station for e in entries}))))
