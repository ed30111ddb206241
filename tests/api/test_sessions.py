"""History, downloads, comparison and import, through a real server."""

import io
import json
import socket
import zipfile

import numpy as np
import pytest

from chargedeck.api.sample_answers import MAX_VALUES_IN_SERVER
from chargedeck.exchange import sample_arrays
from chargedeck.exchange.importing.unpacking import MAX_FILE_BYTES
from chargedeck.storage.location import database_url
from chargedeck.storage.store import open_store
from tests.exchange.recordings import FORMULA, MARKUP, START, charge, store_session
from tests.support.server import Server
from tests.support.waiting import wait_for

HEADERLESS = b"".join(b"%d 500\n" % (4100 - 5 * row) for row in range(100))
MAPPING = {
    "columns": {"voltage_v": {"column": 1, "unit": "mV"}, "current_a": {"column": 2, "unit": "mA"}},
    "interval_s": 72,
    "sign": "discharge-positive",
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("history")
    (folder / "temporary").mkdir()
    with Server(folder, env={"TMPDIR": str(folder / "temporary")}) as running:
        yield running


@pytest.fixture(scope="module")
def store(server):
    with open_store(database_url(server.data_dir), patient=True) as opened:
        yield opened


def import_log(server, content, **fields):
    job = server.call("POST", "/imports", files={"file": ("bench.log", content)}, data=fields)

    def ended():
        latest = server.call("GET", f"/jobs/{job['id']}")
        return latest if latest["state"] in ("done", "failed") else None

    return wait_for(ended, "the import to end", timeout_s=180)


def await_no_uploads(server):
    wait_for(lambda: not any((server.folder / "temporary").iterdir()), "uploads to be removed")


def test_sessions_are_filtered_and_paged(server, store):
    battery = store.batteries.create(name="Drill", cell="btl24a360c", series=2).id
    first, second, third = (
        store_session(store, charge(30), started_at=START + day * 86_400, tags=["lot-7"], **facts)
        for day, facts in enumerate(
            [
                {"battery_id": battery, "notes": "Smelled 100% warm"},
                {"station_id": "bench-2", "state": "fault", "end_reason": "over-voltage"},
                {"kind": "watch"},
            ]
        )
    )

    def found(**query):
        return [
            each["id"] for each in server.call("GET", "/sessions", params=query | {"tag": "lot-7"})
        ]

    assert found() == [third, second, first]
    assert found(q="100% WARM") == found(q="drill") == found(battery_id=battery) == [first]
    assert found(station_id="bench-2") == found(state="fault") == [second]
    assert found(since="2026-10-26T00:00:00", until="2026-10-27T01:00:00+02:00") == [second]
    assert found(kind="watch") == [third]
    page = server.api.get("/sessions", params={"tag": "lot-7", "limit": 1, "offset": 1})
    assert ([each["id"] for each in page.json()], page.headers["X-Total-Count"]) == ([second], "3")
    assert "lot-7" in server.call("GET", "/session-filters")["tags"]


def test_text_is_kept_as_written_and_stays_out_of_headers(server, store):
    path = f"/sessions/{store_session(store, charge(30))}"
    server.call("PATCH", path, json={"name": f'{FORMULA}"; {MARKUP}', "tags": ["a", " a ", "b"]})
    session = server.call("PATCH", path, json={"notes": "one\ntwo"})
    assert session["name"] == f'{FORMULA}"; {MARKUP}'
    assert (session["notes"], session["tags"]) == ("one\ntwo", ["a", "b"])
    assert server.api.patch(path, json={"name": "a\r\nSet-Cookie: b"}).status_code == 422
    download = server.api.get(f"{path}/export")
    stem = f"session-{session['id']}-hyperlink-x-script-alert-1-script-n"
    assert download.headers["Content-Disposition"] == f'attachment; filename="{stem}.csv"'
    assert len(download.text.splitlines()) == 31


def test_a_running_session_can_be_downloaded_but_not_deleted(server, store):
    session_id = store_session(store, charge(30), state="running")
    path = f"/sessions/{session_id}"
    assert server.api.delete(path).status_code == 409
    assert len(server.call("GET", f"{path}/export?format=json&end_s=95")["samples"]) == 10
    store.sessions.update(session_id, state="stopped")
    server.call("DELETE", path)
    for gone in ("", "/samples", "/events", "/export"):
        assert server.api.get(path + gone).status_code == 404
    assert store.audit.search(target=f"session {session_id}").items[0].action == "delete-session"


def test_thinning_keeps_a_spike_and_zooming_reaches_the_raw_samples(server, store):
    columns = charge(20_000)
    columns["cell_2_v"][12_345] = 4.9
    path = f"/sessions/{store_session(store, columns)}"
    whole = server.call("GET", f"{path}/samples?max_points=100")
    assert len(whole["time_s"]) <= 100
    assert max(whole["cell_2_v"]) == 4.9
    close = server.call("GET", f"{path}/samples?start_s=40&end_s=60&columns=voltage_v")
    assert set(close) == {"time_s", "voltage_v", "flags"}
    assert close["voltage_v"] == [columns["voltage_v"][4], None, columns["voltage_v"][6]]
    assert [event["time_s"] for event in server.call("GET", f"{path}/events")] == [30]


def test_an_answer_too_large_for_the_server_comes_the_same_from_a_worker(server, store):
    columns = charge(20_000)
    assert len(columns) * 20_000 > MAX_VALUES_IN_SERVER
    path = f"/sessions/{store_session(store, columns)}/samples?max_points=100000"
    large, small = server.api.get(path), server.api.get(f"{path}&columns=voltage_v")
    assert ["content-length" in answer.headers for answer in (large, small)] == [False, True]
    for answer in (large, small):
        assert (answer.headers["x-sample-count"], answer.headers["x-thinned"]) == ("20000", "false")
        for name, values in answer.json().items():
            np.testing.assert_array_equal(np.array(values, dtype=float), columns[name])
    assert large.json().keys() == columns.keys()
    assert server.call("GET", f"{path}&start_s=-2&end_s=-1") == {name: [] for name in columns}


def test_many_columns_get_fewer_rows(store, monkeypatch):
    monkeypatch.setattr(sample_arrays, "MAX_VALUES", 1000)
    wanted = sample_arrays.Selection(store_session(store, charge(600)), 600, None, None, None, "")
    counts, *body = sample_arrays.encode(store, wanted)
    assert json.loads(counts) == {"samples": 600, "is_thinned": True}
    assert 800 < sum(map(len, json.loads(b"".join(body)).values())) <= 1000


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("samples?start_s=9&end_s=1", "after end_s"),
        ("samples?start_s=nan", "start_s"),
        ("export?format=pdf", "parquet"),
        ("export?format=bdf&decimal_comma=true", "for CSV"),
    ],
)
def test_a_wrong_request_names_its_fault(query, cause, server, store):
    response = server.api.get(f"/sessions/{store_session(store, charge(30))}/{query}")
    assert response.status_code == 422
    assert cause in response.json()["detail"]


def test_several_sessions_are_zipped_and_compared(server, store):
    ids = f"{store_session(store, charge(60))},{store_session(store, charge(30))}"
    with zipfile.ZipFile(io.BytesIO(server.api.get(f"/export?ids={ids}&format=xlsx").content)) as z:
        assert z.namelist() == [f"session-{id}.xlsx" for id in ids.split(",")]
    assert server.call("GET", f"/compare?ids={ids}")["table"][0]["differences"] == [0, -300]
    assert server.api.get(f"/compare?ids={ids},99999").status_code == 404


def test_an_unknown_log_is_previewed_mapped_imported_and_estimated(server):
    file = {"file": ("bench.log", HEADERLESS)}
    preview = server.call("POST", "/imports/preview", files=file)
    assert "no column was recognised" in preview["problem"]
    assert preview["first_rows"][0] == ["4100", "500"]
    job = import_log(server, HEADERLESS, mapping=json.dumps(MAPPING), cell="pkcell-icr18650-2600")
    path = f"/sessions/{job['result']['session_id']}"
    assert server.call("GET", path)["summary"]["discharged_ah"] == pytest.approx(0.99)
    soc_percent = np.array(server.call("GET", f"{path}/samples")["soc_percent"])
    # 0.99 Ah is 38 % of this cell. The first row is a guess, made under load.
    assert soc_percent[1] - soc_percent[-1] == pytest.approx(38, abs=12)
    await_no_uploads(server)


def test_a_failed_import_says_why_and_leaves_nothing(server, store):
    before = store.sessions.search().total
    assert import_log(server, HEADERLESS)["error"].startswith("bench.log: no column")
    file = {"file": ("bench.log", HEADERLESS)}
    for fields, status in (({"mapping": "{"}, 422), ({"battery_id": "99999"}, 404)):
        assert server.api.post("/imports", files=file, data=fields).status_code == status
    assert server.api.post("/imports", content=HEADERLESS).status_code == 422
    assert store.sessions.search().total == before
    await_no_uploads(server)


def test_a_file_past_the_limit_is_refused_before_it_is_sent(server):
    with socket.create_connection(("127.0.0.1", server.port), timeout=90) as connection:
        connection.sendall(
            f"POST /api/v1/imports HTTP/1.1\r\nHost: 127.0.0.1\r\n"
            f"Authorization: Bearer {server.token}\r\nContent-Length: {2 * MAX_FILE_BYTES}\r\n"
            "Content-Type: multipart/form-data; boundary=x\r\n\r\n".encode()
        )
        assert connection.recv(4096).startswith(b"HTTP/1.1 413")
