"""Other people's programs, started on loopback for one test or module."""

import json
import os
import secrets
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.needs import program
from tests.support.waiting import wait_for


def spare_address():
    """For a program that cannot choose a port. On an address of its own, no other test takes it."""
    host = "127.0.0.1"
    if sys.platform == "linux":
        host = "127." + ".".join(str(2 + secrets.randbelow(250)) for _ in range(3))
    with socket.create_server((host, 0)) as spare:
        return spare.getsockname()


def await_listening(process, address):
    def listens():
        assert process.poll() is None, f"{process.args} ended with {process.returncode}"
        with suppress(OSError), socket.create_connection(address, timeout=5):
            return True

    wait_for(listens, f"{process.args[0]} to listen", timeout_s=120)


class Mosquitto:
    """A broker of the test's own, which wants a password and keeps nothing over a restart."""

    username = "chargedeck"

    def __init__(self, folder, *more_lines):
        self.host, self.port = spare_address()
        self.password = secrets.token_hex(12)
        self._file, passwords = folder / "mosquitto.conf", folder / "passwords"
        command = [program("mosquitto_passwd"), "-c", "-b", passwords, self.username, self.password]
        subprocess.run(command, check=True, capture_output=True)
        lines = [f"listener {self.port} {self.host}", f"password_file {passwords}", *more_lines]
        # Or it gives up root, and cannot read the test's folder.
        lines += ["user root"] if os.geteuid() == 0 else []
        self._file.write_text("\n".join([*lines, "log_dest none", ""]))

    @property
    def settings(self):
        login = {"username": self.username, "password": self.password}
        return {"enabled": True, "host": self.host, "port": self.port} | login

    def __enter__(self):
        self.process = subprocess.Popen([program("mosquitto"), "-c", self._file])
        await_listening(self.process, (self.host, self.port))
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = self.server.status
        (self.server.taken if status == 200 else self.server.refused).append(message)
        self.server.may_answer.wait()
        with suppress(OSError):
            self.send_response(status)
            self.send_header("Content-Length", "0")
            self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def webhook():
    """`url` is for Apprise, and holds `secret`. Set `status`, or clear `may_answer`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Hook) as hook:
        hook.status, hook.taken, hook.refused = 200, [], []
        hook.may_answer, hook.secret = threading.Event(), secrets.token_hex(12)
        hook.may_answer.set()
        hook.url = f"json://127.0.0.1:{hook.server_port}/{hook.secret}?rto=120&cto=120"
        thread = threading.Thread(target=hook.serve_forever, args=(0.05,))
        thread.start()
        try:
            yield hook
        finally:
            hook.may_answer.set()
            hook.shutdown()
            thread.join()
