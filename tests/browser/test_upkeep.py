"""Looking after a bench between charges: batteries, switches, settings and old stations."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from tests.browser import charts, harness
from tests.browser.parts import button, field
from tests.support.scripted_bridge import BATTERY, CHARGER, ScriptedBridge, station_info
from tests.support.server import Server


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def page(browser, server, request):
    admin = {"name": request.node.name[:24], "password": "correct horse"}
    server.call("POST", "/users", json=admin | {"role": "admin"})
    with harness.open_page(browser, server.url) as opened:
        assert opened.request.post("/api/v1/auth/login", data=admin).ok
        yield opened


def test_a_battery_is_changed_put_on_a_station_and_deleted_after_it(page, server):
    server.call("POST", "/batteries", json=BATTERY | {"name": "Spare"})
    with ScriptedBridge(server, station_info("shelf", interval_s=200)) as bridge:
        bridge.run(2)
        page.goto("/batteries")
        button(page, "Change Spare").click()
        field(page, "Name").fill("Torch")
        field(page, "Capacity of one cell").fill("2,4")
        button(page, "Save battery").click()
        expect(page.get_by_role("row", name="Torch")).to_contain_text("2.400")

        button(page, "Put on… a station: Torch").click()
        page.get_by_role("dialog").get_by_role("combobox").select_option("shelf")
        # The station's page asks for them, and must have its answer before the station goes.
        with page.expect_response("**/stations/shelf/events*"):
            button(page, "Put it there").click()
        expect(page.get_by_role("region", name="Battery", exact=True)).to_contain_text("Torch")
        expect(button(page, "Remove this station")).to_have_count(0)

    button(page, "Remove this station").click()
    button(page, "Remove").click()
    expect(page.get_by_role("heading", name="Stations", exact=True)).to_be_visible()
    assert "shelf" not in [station["id"] for station in server.call("GET", "/stations")]

    page.get_by_role("link", name="Batteries", exact=True).click()
    button(page, "Delete Torch").click()
    button(page, "Delete").click()
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert "Torch" not in [battery["name"] for battery in server.call("GET", "/batteries")]


def test_switches_protection_settings_and_the_theme_take_effect(page, server):
    harness.expect_refusal(page, 422, 504)
    bms = replace(CHARGER, bms=True, discharge_switch=True)
    info = station_info("bms", interval_s=200, capabilities=bms)
    with ScriptedBridge(server, info) as bridge, ThreadPoolExecutor() as pool:
        bridge.run(1)
        server.put_battery("bms", **BATTERY)
        bridge.store([bridge.sample(discharge_enabled=True) for _ in range(3)])
        page.goto("/stations/bms")
        cells = charts.panel(page, "Cell voltages")
        cells.scroll_into_view_if_needed()
        expect(cells).to_contain_text("Cell limit 4.24")

        switch = page.get_by_role("checkbox", name="Discharge switch")
        expect(switch).to_be_checked()
        commanded = pool.submit(bridge.next_command)
        switch.click()
        directive = commanded.result()
        assert directive.outputs.discharge_switch is False
        expect(switch).to_be_checked()
        bridge.obey(directive, discharge_enabled=False)
        expect(switch).not_to_be_checked()

        page.get_by_text("Protection", exact=True).click()
        field(page, "Hold above").fill("30")
        button(page, "Save protection settings").click()
        refusal = "The resume temperature must be at least 1 °C under the hold temperature."
        expect(page.get_by_text(refusal)).to_be_visible()
        field(page, "Resume at").fill("27,5")
        button(page, "Save protection settings").click()
        expect(page.get_by_text("Saved", exact=True)).to_be_visible()
        saved = server.call("GET", "/stations/bms")["settings"]["protection"]
        assert (saved["hold_temperature_c"], saved["resume_temperature_c"]) == (30, 27.5)

    button(page, "Switch to the dark theme").click()
    page.reload()
    expect(button(page, "Switch to the light theme")).to_be_visible()
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
