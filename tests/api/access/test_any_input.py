import os
import subprocess
import sys
from pathlib import Path

import pytest

from chargedeck.storage import open_store
from chargedeck.storage.location import database_url
from tests.storage.making import imported, ramp
from tests.support.server import Server

EXAMPLES = os.environ.get("CHARGEDECK_TEST_EXAMPLES", "8")


@pytest.mark.timeout(900)
def test_no_generated_request_causes_a_server_error(tmp_path):
    server = Server(tmp_path)
    with open_store(database_url(server.data_dir)) as store:
        battery = store.batteries.create(
            name="Pack", cell="generic-li-ion", series=1, capacity_ah=2.0
        )
        store.stations.register({"bench-1": {"id": "bench-1", "stream": "spool"}})
        samples = ramp(0, 50)
        imported(store, samples | {"current_a": samples["voltage_v"] - 3}, battery_id=battery.id)
    module = "tests.api.access.generated_requests"
    with server:
        result = subprocess.run(
            [sys.executable, "-m", module, str(server.port), server.token, EXAMPLES],
            cwd=tmp_path,
            env=os.environ | {"PYTHONHASHSEED": "0", "PYTHONPATH": str(Path(__file__).parents[3])},
            capture_output=True,
            text=True,
            check=False,
        )
        assert result.returncode == 0, result.stderr
        *faults, total = result.stdout.splitlines()
        assert faults == []
        assert int(total.removeprefix("sent ")) > 200
        assert "Traceback" not in server.log
