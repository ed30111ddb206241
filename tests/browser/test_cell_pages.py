"""Cell profiles and a battery's health, as an operator and a viewer use them."""

import json
import re
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect

from chargedeck.battery.cells.library import builtin_profile, make_pack
from chargedeck.battery.cells.profile import parse_profile
from chargedeck.storage.location import database_url
from chargedeck.storage.store import open_store
from tests.browser.charts import await_drawn
from tests.browser.harness import (
    assert_accessible,
    expect_refusal,
    hold_request,
    open_page,
    overflow_px,
)
from tests.browser.measured import run_program, store_test
from tests.browser.parts import button, field, log_in
from tests.exchange.recordings import MARKUP, START
from tests.support.server import Server

PASSWORD = "correct horse"
DROP = """files => {
    const dataTransfer = new DataTransfer();
    for (const [name, text] of Object.entries(files))
        dataTransfer.items.add(new File([text], name));
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
}"""


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("cells")) as running:
        for role in ("admin", "operator", "viewer"):
            running.call("POST", "/users", json={"name": role, "password": PASSWORD, "role": role})
        yield running


@pytest.fixture(scope="module")
def store(server):
    with open_store(database_url(server.data_dir)) as opened:
        yield opened


@contextmanager
def phone_of(role, browser, server):
    with open_page(browser, server.url, width=375, theme="dark") as page:
        page.goto("/cells")
        log_in(page, role, PASSWORD)
        expect(page.get_by_role("table", name="Built-in profiles")).to_be_visible()
        yield page


@pytest.fixture
def page(browser, server):
    with phone_of("operator", browser, server) as opened:
        yield opened


def link(page, name):
    return page.get_by_role("link", name=name, exact=True)


def lines(page, title):
    return await_drawn(page, title, lambda chart: chart["lines"], title)["lines"]


def assert_fits(page):
    assert_accessible(page)
    assert overflow_px(page) <= 0


def expect_alert(page, text):
    expect(page.get_by_role("alert").filter(has_text=text)).to_be_visible()


def save_as(page, name):
    field(page, "Profile name").fill(name)
    button(page, "Save profile").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(name)


def as_csv(columns):
    names = ("time_s", "voltage_v", "current_a")
    rows = zip(*(columns[name] for name in names), strict=True)
    return "\n".join(",".join(map(str, row)) for row in [names, *rows])


def test_a_profile_is_downloaded_uploaded_and_deleted(page, server):
    original = builtin_profile("pkcell-icr18650-2600")
    link(page, original.name).click()
    assert lines(page, "Open-circuit voltage")["Mean"]["y"] == list(original.ocv.voltage_v)
    expect(page.get_by_role("region", name="Limits of one cell")).to_contain_text("4.200")
    expect(button(page, "Delete")).to_have_count(0)
    with page.expect_download() as download:
        link(page, "Download").click()
    document = json.loads(download.value.path().read_bytes()) | {"name": MARKUP}

    def upload(content):
        file = {"name": "cell.json", "mimeType": "application/json", "buffer": content}
        page.get_by_label("Profile file").set_input_files(file)

    link(page, "Back to the cells").click()
    button(page, "Upload").click()
    upload(b"time,volts")
    expect_alert(page, "not JSON")
    expect(button(page, "Add profile")).to_be_disabled()
    expect_refusal(page, 422)
    unsafe = document | {"limits": document["limits"] | {"max_voltage_v": 4.9}}
    upload(json.dumps(unsafe).encode())
    button(page, "Add profile").click()
    expect_alert(page, "at most 4.5 V")
    assert_fits(page)

    button(page, "Cancel").click()
    button(page, "Upload").click()
    upload(json.dumps(document, ensure_ascii=False).encode("utf-16"))
    button(page, "Add profile").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    assert server.call("GET", f"/cells/{original.id}-2")["ocv"] == document["ocv"]
    button(page, "Delete").click()
    button(page, "Delete profile").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Cells")
    assert server.api.get(f"/cells/{original.id}-2").status_code == 404


def test_dropped_logs_are_refused_with_the_reason_or_fitted(page, store):
    pack = make_pack("generic-li-ion", capacity_ah=2.0)
    slow, _ = run_program(pack, "ocv-test", interval_s=60.0)
    pulses, _ = run_program(pack, "pulse-test")
    half = {name: column[: len(column) // 4] for name, column in slow.items()}
    link(page, "Fit to logs").click()
    expect(button(page, "Fit")).to_be_disabled()
    logs = page.get_by_role("list", name="Logs to fit").get_by_role("listitem")

    page.evaluate(DROP, {"notes.txt": "a shopping list", "half.csv": as_csv(half)})
    expect_alert(page, "notes.txt was not imported")
    expect(page.get_by_label("Or a stored session")).to_be_visible()
    button(logs.filter(has_text="half.csv"), "Slow discharge").click()
    page.get_by_label("Chemistry").select_option("li-ion")
    button(page, "Fit").click()
    refusal = page.get_by_role("region", name="Fit").get_by_role("alert")
    expect(refusal).to_contain_text("half.csv cannot be fitted")
    button(page, "Leave out half.csv").click()

    page.evaluate(DROP, {"slow.csv": as_csv(slow)})
    expect(button(page, "Fit")).to_be_enabled()
    # A fit begun now would be outdated, and hidden, when the second log arrives.
    upload = hold_request(page, "**/api/v1/imports")
    page.evaluate(DROP, {"pulses.csv": as_csv(pulses)})
    expect(page.get_by_text("Importing pulses.csv")).to_be_visible()
    expect(button(page, "Fit")).to_be_disabled()
    upload().continue_()
    expect(link(page, "pulses.csv")).to_be_visible()
    expect(button(logs.first, "Slow discharge")).to_have_attribute("aria-pressed", "true")
    page.get_by_label("Model").select_option("resistance")
    button(page, "Fit").click()
    agreement = page.get_by_role("region", name="pulses.csv", exact=True)
    expect(agreement).to_contain_text("RMS error")
    voltages = lines(agreement, "Cell voltage")
    measured_v, modelled_v = (np.median(voltages[name]["y"]) for name in ("Measured", "Model"))
    assert modelled_v == pytest.approx(measured_v, abs=0.05)
    assert_fits(page)

    save_as(page, "Célula 2 Ah")
    saved = store.profiles.get("celula-2-ah")
    assert saved["model"] == "resistance"
    assert "slow.csv, pulses.csv" in saved["source"]
    assert saved["capacity_ah"] == pytest.approx(2.0, rel=0.03)


def test_three_points_give_a_model_that_passes_through_them(page):
    link(page, "From a datasheet").click()
    page.get_by_label("Chemistry").select_option("li-ion")
    for label, text in {
        "The curve’s current": "0,6",
        "Internal resistance": "60",
        "Point 1: voltage": "4,12",
        "Point 2: taken out": "0,9",
        "Point 2: voltage": "3,3",
        "Point 3: taken out": "2,7",
        "Point 3: voltage": "3,4",
        "Capacity": "3",
    }.items():
        field(page, label).fill(text)
    expect_refusal(page, 422)
    button(page, "Build the model").click()
    expect_alert(page, "must fall")
    field(page, "Point 2: voltage").fill("3,8")
    field(page, "Point 2: voltage").press("Enter")
    curve = lines(page, "Discharge curve")["Model"]
    assert np.interp([0, 0.9, 2.7], curve["x"], curve["y"]) == pytest.approx(
        [4.12, 3.8, 3.4], abs=0.005
    )
    field(page, "Profile name").fill("By the book")
    with page.expect_download() as download:
        button(page, "Download").click()
    profile = parse_profile(download.value.path().read_bytes())
    assert (profile.id, profile.shepherd.r_ohm) == ("by-the-book", 0.06)

    field(page, "Capacity").fill("3,1")
    expect(button(page, "Save profile")).to_have_count(0)


def test_a_finished_pulse_test_is_fitted_in_one_click(page, store):
    battery = store.batteries.create(name="Lamp", cell="generic-li-ion", series=2, capacity_ah=2.5)
    page.goto(f"/sessions/{store_test(store, battery, 'pulse-test', resistance_factors=2.0)}")
    link(page, "Fit a profile").click()
    expect(field(page, "Profile name")).to_have_value("Lamp, fitted")
    save_as(page, "Lamp cell")
    fitted = parse_profile(json.dumps(store.profiles.get("lamp-cell")))
    usual = make_pack("generic-li-ion", capacity_ah=2.5).profile
    # Samples 20 s apart show the sum of the resistances, but not how it divides.
    assert fitted.steady_resistance_ohm() == pytest.approx(
        2 * usual.steady_resistance_ohm(), rel=0.25
    )
    assert "simulated" in fitted.source


def test_capacity_tests_chart_a_fading_cell_and_name_it(page, server, store):
    battery = store.batteries.create(name="Drill", cell="generic-li-ion", series=3, capacity_ah=2.5)
    link(page, "Batteries").click()
    link(page, "Health of Drill").click()
    expect(page.get_by_text("has not been measured yet")).to_be_visible()

    new = store_test(store, battery, "capacity-test")
    server.call("POST", f"/sessions/{new}/health", json={})
    worn = store_test(store, battery, "capacity-test", START + 5e6, capacity_factors=[1, 0.5, 1])
    page.goto(f"/sessions/{worn}")
    button(page, "Add to battery health").click()
    link(page, "See its health").click()

    expect_alert(page, re.compile("Far under its label.*half"))
    expect(page.get_by_text("Cell 2 is weak")).to_be_visible()
    assert lines(page, "Capacity of the battery")["Measured"]["y"] == pytest.approx(
        [2.5, 1.25], rel=0.05
    )
    cells = lines(page, "Capacity of each cell")
    assert list(cells) == ["Cell 1", "Cell 2 (weak)", "Cell 3"]
    assert cells["Cell 1"]["y"][1] > 1.5 * cells["Cell 2 (weak)"]["y"][1]
    assert_fits(page)


def test_a_viewer_may_look_but_is_offered_no_change(browser, server):
    program = {"kind": "custom", "steps": [{"regulation": "rest", "until": {"time_s": 120}}]}
    server.call("POST", "/programs", json={"name": "Wait", "program": program})
    with phone_of("viewer", browser, server) as page:
        expect(page.get_by_text("Only an operator may fit")).to_be_visible()
        expect(button(page, "Upload")).to_have_count(0)
        link(page, "Programs").click()
        link(page, "Wait").click()
        expect(field(page, "End after")).to_have_value("2")
        expect(button(page, "Save program")).to_be_disabled()
        expect(page.get_by_text("Presets and the preview need a battery")).to_be_visible()
        page.goto("/cells/new/logs")
        expect(page.get_by_role("heading", name="Not permitted")).to_be_visible()
