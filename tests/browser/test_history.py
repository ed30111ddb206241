"""The history pages, as a person uses them."""

import re
import zipfile

import numpy as np
import pytest
from playwright.sync_api import expect

from chargedeck.battery.cells.library import make_pack
from chargedeck.storage.location import database_url
from chargedeck.storage.records import NewSession
from chargedeck.storage.store import open_store
from tests.browser.charts import await_drawn, drag_across
from tests.browser.harness import assert_accessible, expect_outage, expect_refusal, overflow_px
from tests.browser.parts import button, field
from tests.exchange.recordings import MARKUP, START, charge, store_session

DROP = """text => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], "monitor.log"));
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
}"""


@pytest.fixture(scope="module")
def store(demo):
    with open_store(database_url(demo.data_dir)) as opened:
        yield opened


def downloaded(page, link_name):
    with page.expect_download() as download:
        page.get_by_role("link", name=link_name).click()
    return download.value.path()


def test_find_zoom_download_annotate_and_delete(page, store):
    store_session(store, charge(4000), name="Overnight", end_reason="cutoff-current")
    page.goto("/history")
    page.get_by_label("Search").fill("overnight")
    expect(page.get_by_role("row")).to_have_count(2)
    assert_accessible(page)
    page.get_by_role("link", name="Overnight").click()
    expect(page.get_by_role("region", name="Summary")).to_contain_text("11.11")
    expect(page.get_by_text("Cutoff current")).to_be_visible()
    assert_accessible(page)

    def shows_every_sample(chart):
        start_s, end_s = chart["range"]
        line = next(iter(chart["lines"].values()))
        times = {x for x in line["x"] if x is not None and start_s <= x <= end_s}
        return end_s - start_s < 10_000 and len(times) >= (end_s - start_s) // 10

    await_drawn(page, "Voltage", lambda chart: chart["lines"], "the first drawing")
    drag_across(page, "Voltage", 0.5, 0.56)
    await_drawn(page, "Voltage", shows_every_sample, "raw samples")

    assert len(downloaded(page, "Download CSV").read_text().splitlines()) == 4001
    button(page, "Other downloads").click()
    page.get_by_label("Format").select_option("csv-comma")
    page.get_by_label("Only a time range").check()
    page.get_by_label("To", exact=True).fill("0,5")
    lines = downloaded(page, "Download file").read_text().splitlines()
    assert [line.split(";")[0] for line in lines] == ["time_s", "0,0", "10,0", "20,0", "30,0"]
    button(page, "Close").click()

    button(page, "Edit").click()
    page.get_by_role("textbox", name="Name").fill(MARKUP)
    page.get_by_role("textbox", name="Tags").fill("doomed, lot 7")
    button(page, "Save").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)

    button(page, "Delete").click()
    button(page, "Delete session").click()
    expect(page).to_have_url(re.compile("/history$"))
    page.get_by_label("Search").fill("doomed")
    expect(page.get_by_text("No session matches")).to_be_visible()


def test_the_list_refreshes_by_itself(page, store):
    page.goto("/history?q=watched+pot")
    expect(page.get_by_text("No session matches")).to_be_visible()
    store_session(store, charge(60), name="Watched pot")
    expect(page.get_by_role("row", name="Watched pot")).to_contain_text("Finished")


def test_notes_outlast_an_outage_and_leave_a_colleagues_change_alone(page, demo):
    path = f"/sessions/{demo.await_station('li-ion-4s')['session_id']}"
    page.goto(path)
    button(page, "Edit").click()
    field(page, "Notes").fill("Cell 3 is warm")
    demo.call("PATCH", path, json={"name": "Named elsewhere"})
    expect_outage(page)
    page.route(f"**/api/v1{path}", lambda route: route.abort())
    expect(page.get_by_text("The server did not answer")).to_be_attached()
    page.unroute(f"**/api/v1{path}")
    button(page, "Save").click()
    expect(page.get_by_role("region", name="About")).to_contain_text("Cell 3 is warm")
    expect(page.get_by_role("heading", level=1)).to_have_text("Named elsewhere")


def test_a_mistyped_address_is_asked_for_once(page):
    asked = []
    page.on("request", lambda request: "/v1/sessions/" in request.url and asked.append(request))
    expect_refusal(page, 422)
    page.goto("/sessions/12x")
    expect(page.get_by_role("alert")).to_be_visible()
    page.get_by_role("link", name="Back to the history").click()
    expect(page.get_by_role("table", name="Sessions")).to_be_visible()
    assert len(asked) == 1


def test_a_long_history_is_paged_and_its_oldest_session_compared(page, store):
    store_session(store, charge(60), name="From the attic", started_at=START - 86400)
    for _ in range(200):
        store.sessions.create(NewSession(kind="watch", state="finished", started_at=START - 3600))
    page.goto("/history")
    button(page, "Older").click()
    expect(page.get_by_text("26 to 50 of")).to_be_visible()
    page.goto("/compare")
    page.get_by_label("Find an older session").fill("attic")
    picker = page.get_by_label("Add a session")
    expect(picker.get_by_role("option")).to_have_count(2)
    picker.select_option(index=1)
    button(page, "Add").click()
    expect(page.get_by_role("columnheader", name="From the attic")).to_be_visible()


def test_two_sessions_are_zipped_and_compared(page, store):
    store_session(store, charge(600, 1.0), name="Slow", tags=["pair"])
    store_session(store, charge(300, 2.0), name="Fast", tags=["pair"])
    page.goto("/history")
    page.get_by_label("Tag", exact=True).select_option("pair")
    expect(page.get_by_role("row")).to_have_count(3)
    page.get_by_label("Select Slow").check()
    page.get_by_label("Select Fast").check()
    button(page, "Download").click()
    with zipfile.ZipFile(downloaded(page, "Download zip")) as archive:
        assert sum(name.endswith(".csv") for name in archive.namelist()) == 2
    button(page, "Close").click()

    page.get_by_role("link", name="Compare").click()
    expect(page.get_by_role("row", name="Duration")).to_contain_text("−50 min")
    await_drawn(page, "Current", lambda chart: len(chart["lines"]) == 2, "both sessions")
    button(page, "Ah").click()
    expect(page.get_by_text("Net charge in (Ah)").first).to_be_attached()
    chart = await_drawn(page, "Current", lambda chart: len(chart["lines"]) == 2, "both, by Ah")
    assert chart["lines"]["Slow"]["x"][-1] == pytest.approx(5980 / 3600)
    await_drawn(page, "Incremental capacity", lambda chart: len(chart["lines"]) == 2, "dQ/dV")
    assert_accessible(page)


def test_a_dropped_log_is_mapped_and_imported_on_a_phone(page):
    page.set_viewport_size({"width": 375, "height": 800})
    page.goto("/import")
    expect(page.get_by_label("Or choose a file")).to_be_visible()
    log = "".join(f"{4100 - 5 * row} 500\n" for row in range(101))
    page.evaluate(DROP, log)
    expect(page.get_by_text("It cannot be imported yet")).to_be_visible()
    expect(button(page, "Import")).to_be_disabled()
    page.get_by_label("Column 1 is").select_option("Voltage")
    page.get_by_label("Column 2 is").select_option("Current")
    page.get_by_label("Sample interval").fill("72")
    page.get_by_label("Unit of Column 1").select_option("mV")
    page.get_by_label("Unit of Column 2").select_option("mA")
    expect(page.get_by_text("may count discharge as positive")).to_be_visible()
    page.get_by_label("Sign of the current").select_option("discharge-positive")
    expect(page.get_by_text(re.compile(r"1\.000\sAh out"))).to_be_visible()
    assert_accessible(page)
    assert overflow_px(page) <= 0

    page.get_by_label("Battery or cell").select_option("cell pkcell-icr18650-2600")
    button(page, "Import").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("monitor.log")
    await_drawn(page, "State of charge", lambda chart: chart["lines"], "the estimate")
    assert overflow_px(page) <= 0


def test_a_discharge_is_estimated_again_fitted_and_added_to_health(page, store):
    pack = make_pack("generic-li-ion", capacity_ah=2.0)
    soc = np.linspace(1, 0, 401)
    current_a = np.where(soc < 1, -0.1, 0.0)
    columns = {
        "time_s": (1 - soc) * 20 * 3600,
        "voltage_v": pack.profile.ocv_v(soc) + 0.05 * current_a,
        "current_a": current_a,
        "balancing_cells": np.where(soc > 0.99, 1.0, 0.0),
    }
    battery = store.batteries.create(name="Torch", cell="generic-li-ion", series=1, capacity_ah=2.5)
    page.goto(f"/sessions/{store_session(store, columns, battery_id=battery.id)}")

    button(page, "Estimate again").click()
    page.get_by_label("Estimator").select_option("coulomb")
    page.get_by_label("Initial state of charge").fill("100")
    button(page, "Estimate").click()
    chart = await_drawn(page, "State of charge", lambda chart: chart["lines"], "the new estimate")
    assert chart["lines"]["coulomb-generic-li-ion"]["y"][200] == pytest.approx(60, abs=1)
    expect(page.get_by_text("balancing currents are not recorded")).to_be_visible()
    assert downloaded(page, "as CSV").read_text().startswith("time_s,soc_percent")

    button(page, "Add to battery health").click()
    expect(page.get_by_text(re.compile(r"80\s% of its rating"))).to_be_visible()

    assert_accessible(page)

    page.get_by_role("link", name="Fit a profile").click()
    page.get_by_label("Profile name").fill("Torch cell")
    button(page, "Save profile").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Torch cell")
    assert store.profiles.get("torch-cell")["capacity_ah"] == pytest.approx(2.0, rel=0.01)
