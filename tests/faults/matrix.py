"""The faults. Each strikes a lab on entry and is mended on exit."""

import signal
import sqlite3
from contextlib import closing, contextmanager
from functools import partial

from chargedeck.storage.location import FILE_NAME
from tests.faults.lab import Lab


@contextmanager
def killed_server(lab):
    """Another program may take the port that it leaves, so it comes back on a new one."""
    lab.server.kill()
    with broken_link("cut", lab):
        yield
        lab.server.api.close()
        lab.server.arguments[lab.server.arguments.index("--port") + 1] = "0"
        lab.relay.target_port = lab.server.start().port


@contextmanager
def frozen_server(lab):
    lab.server.process.send_signal(signal.SIGSTOP)
    yield
    lab.server.process.send_signal(signal.SIGCONT)


@contextmanager
def locked_database(lab):
    with closing(sqlite3.connect(lab.server.data_dir / FILE_NAME, timeout=60)) as database:
        database.execute("BEGIN EXCLUSIVE")
        yield


@contextmanager
def killed_bridge(lab):
    """A Riden has no watchdog, so it stays on until a bridge starts, which needs no server."""
    lab.bridge.kill()
    with broken_link("cut", lab):
        lab.bridge.start()
        yield


@contextmanager
def quitting_bridge(lab):
    lab.bridge.process.send_signal(signal.SIGTERM)
    yield
    assert lab.bridge.process.wait(60) == 0
    lab.bridge.start()


@contextmanager
def broken_link(mode, lab):
    lab.relay.mode = mode
    yield
    lab.relay.mode = "open"


@contextmanager
def unplugged(driver, lab):
    for port in lab.ports[driver]:
        port.unplug()
    yield
    for port in lab.ports[driver]:
        port.replug()


@contextmanager
def silent_bms(lab):
    for port in lab.ports["jbd"]:
        port.muted = True
    yield
    for port in lab.ports["jbd"]:
        port.muted = False


SERVER_FAULTS = {
    "killed server": killed_server,
    "frozen server": frozen_server,
    "locked database": locked_database,
}
BRIDGE_FAULTS = {
    "killed bridge": killed_bridge,
    "quitting bridge": quitting_bridge,
    "cut link": partial(broken_link, "cut"),
    "half-open link": partial(broken_link, "dead"),
}
PORT_FAULTS = {
    "unplugged BMS": partial(unplugged, "jbd"),
    "silent BMS": silent_bms,
    "unplugged charger": partial(unplugged, "riden"),
}


def survive(fault, folder):
    """Both charges are cut, stay off until a person resumes, and lose no sample."""
    with Lab(folder) as lab:
        lab.charge()
        with fault(lab):
            lab.await_off()
        for view in lab.await_recovery().values():
            assert view["alarms"], "nothing tells a person why the charge stopped"
        lab.charge()
        for count in lab.count_samples():
            assert count.stored + count.waiting == count.taken, count
            assert count.out_of_order == 0
        assert "Traceback" not in lab.bridge.log + lab.server.log
