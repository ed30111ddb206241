"""A person's path through the demo, whose boards are simulated behind the real bridge."""

import csv
import re

import pytest
from playwright.sync_api import expect

from tests.browser import charts
from tests.browser.harness import assert_accessible, expect_refusal, overflow_px, settle
from tests.browser.parts import button, field, glance, readout, setpoint_row, tab_to

STATION = "li-ion-4s"


@pytest.fixture
def charging(demo):
    """The station in a charge of its own at 1 A, whatever another test left behind."""
    demo.await_station(STATION)
    demo.call("POST", f"/stations/{STATION}/stop")
    program = {"kind": "cc-cv", "current_a": 1.0, "voltage_v": 16.8}
    return demo.call("POST", f"/stations/{STATION}/sessions", json={"program": program})["id"]


def test_watch_change_stop_start_and_download(page, demo, charging):
    page.goto("/")
    cards = page.get_by_role("list", name="Stations").get_by_role("listitem")
    expect(cards.filter(has_text="Simulated")).to_have_count(3)
    page.get_by_role("link", name=STATION).click()

    expect(readout(page, "Current")).to_have_text(re.compile(r"^(0\.9|1\.0)\d\d A"))
    expect(readout(page, "Voltage")).to_have_text(re.compile(r"^1\d\.\d\d V"))
    expect(readout(page, "Temperature")).to_have_text(re.compile(r"^\d\d\.\d °C"))
    expect(readout(page, "Time to full")).to_have_text(re.compile(r"\d min"))
    expect(glance(page)).to_contain_text(re.compile(r"ChargingConstant currentNo alarms"))
    expect(glance(page)).to_contain_text(re.compile(r"about \d\d:\d\d"))
    expect(page).to_have_title(re.compile(rf"^\d+\s% · {STATION}"))
    expect(page.get_by_role("list", name="Cells").get_by_role("listitem")).to_have_count(4)
    expect(page.get_by_text("Charge moves from cell 2 to cell 3.")).to_be_visible()

    field(page, "Current").fill("1,4")
    field(page, "Voltage").fill("16.6")
    button(page, "Apply").click()
    expect(page.get_by_text("Confirmed", exact=True)).to_be_visible()
    expect(setpoint_row(page, "Requested")).to_have_text(re.compile(r"1\.400\sA16\.60\sV"))
    expect(readout(page, "Current")).to_have_text(re.compile(r"^1\.(39|40)\d A"))

    page.reload()
    first_s = demo.call("GET", f"/sessions/{charging}/samples")["time_s"][0]

    # Live samples may be drawn before the stored ones have come.
    def is_whole(seen):
        return seen["range"][0] == first_s and seen["lines"]["Setpoint"]["y"][-1] == 1.4

    current = charts.await_drawn(page, "Current", is_whole, "the session, from start to setpoint")
    assert any(abs(amps - 1.0) < 0.1 for amps in current["lines"]["Measured"]["y"] if amps)

    page.mouse.wheel(0, 5000)
    expect(button(page, "Stop")).to_be_in_viewport()
    button(page, "Stop").click()
    expect(readout(page, "Current")).to_have_text(re.compile(r"^−?0\.0[01]\d A"))

    results = page.get_by_role("link", name="Last program’s results")
    expect(results).to_have_attribute("href", f"/sessions/{charging}")

    page.get_by_role("link", name="Start…").click()
    field(page, "Current").fill("0.8")
    field(page, "Session name").fill("<b>Second</b> charge")
    expect(charts.panel(page, "State of charge")).to_contain_text(re.compile(r"(9\d|100)\.\d\s%"))
    button(page, "Start").click()
    expect(readout(page, "Current")).to_have_text(re.compile(r"^0\.(79|80)\d A"))

    page.get_by_role("link", name="History").click()
    expect(page.get_by_role("link", name="<b>Second</b> charge")).to_be_visible()
    page.locator(f"a[href='/sessions/{charging}']").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert max(float(row["current_a"] or 0) for row in rows) == pytest.approx(1.4, abs=0.05)
    assert 3 < float(rows[-1]["cell_4_v"]) < 4.2


def test_typing_survives_live_updates_and_limits_are_named(page, demo, charging):
    page.goto(f"/stations/{STATION}")
    field(page, "Current").fill("0,")
    demo.call("PATCH", f"/stations/{STATION}/setpoints", json={"current_a": 0.7, "voltage_v": 16.5})
    expect(field(page, "Voltage")).to_have_value("16.5")
    expect(field(page, "Current")).to_have_value("0,")
    expect(field(page, "Current")).to_be_focused()

    for text, complaint in [("99", "The most allowed is 2.5 A"), ("1.2.3", "Enter a number")]:
        field(page, "Current").fill(text)
        field(page, "Current").press("Enter")
        expect(page.get_by_text(complaint)).to_be_visible()

    field(page, "Current").fill("2")
    field(page, "Current").press("Enter")
    expect(page.get_by_text("Raise the current from 0.7 to 2 A?")).to_be_visible()
    assert demo.call("GET", f"/stations/{STATION}")["setpoints"]["current_a"] == 0.7
    button(page, "Yes, raise it").press("Enter")
    expect(button(page, "Apply")).to_be_focused()
    expect(setpoint_row(page, "Requested")).to_contain_text(re.compile(r"2\.000\sA"))


def test_settings_act_live_and_a_refusal_says_why(page, demo, charging):
    expect_refusal(page, 422)
    page.goto(f"/stations/{STATION}")
    page.get_by_text("Balancing settings", exact=True).click()
    field(page, "Stop at").fill("70")
    button(page, "Save balancing settings").click()
    expect(page.get_by_role("alert")).to_have_text(
        "The stop spread must be under the start spread."
    )
    field(page, "Stop at").fill("15")
    button(page, "Save balancing settings").click()
    expect(page.get_by_text(re.compile(r"above 50\smV and stops at 15\smV"))).to_be_visible()

    page.get_by_text("State-of-charge estimators").click()
    page.get_by_label("Luenberger observer").check()
    button(page, "Save estimators").click()
    expect(charts.panel(page, "State of charge")).to_contain_text("Luenberger")


def test_keyboard_alone_pauses_resumes_stops_and_starts(page, demo, charging):
    page.goto("/")
    tab_to(page, page.get_by_role("link", name=STATION))
    page.keyboard.press("Enter")
    expect(page.get_by_role("main")).to_be_focused()
    for name, state in [("Pause", "paused"), ("Resume", "running"), ("Stop", "idle")]:
        tab_to(page, button(page, name))
        expect(button(page, name)).to_be_enabled()
        # The state changes before the device confirms, and a Stop would overtake the command.
        with page.expect_response(f"**/{name.lower()}") as answer:
            page.keyboard.press("Enter")
        assert answer.value.json()["state"] == state

    for target in page.get_by_role("link", name="Start…"), button(page, "Start"):
        tab_to(page, target)
        page.keyboard.press("Enter")
    expect(button(page, "Pause")).to_be_visible()


@pytest.mark.parametrize(("width", "theme"), [(1280, "light"), (375, "dark")])
def test_pages_are_accessible_and_fit(page, charging, width, theme):
    page.set_viewport_size({"width": width, "height": 800})
    page.emulate_media(color_scheme=theme)
    for path in ["/", "/batteries", f"/stations/{STATION}/start", f"/stations/{STATION}"]:
        page.goto(path)
        settle(page)
        page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
        assert_accessible(page)
        assert overflow_px(page) <= 0, path


def test_the_same_file_can_be_chosen_again(page):
    expect_refusal(page, 422)
    page.goto("/cells/new/logs")
    chooser = page.get_by_label("Or choose files")
    chooser.set_input_files({"name": "log.csv", "mimeType": "text/csv", "buffer": b"no log"})
    expect(page.get_by_text("log.csv was not imported")).to_be_visible()
    with page.expect_file_chooser():
        chooser.click()
    expect(chooser).to_have_value("")


def test_a_chosen_theme_lasts_and_reaches_the_api_reference(page):
    def is_dark():
        paint = page.evaluate("getComputedStyle(document.querySelector('h1')).color")
        return min(map(int, re.findall(r"\d+", paint))) > 128

    page.set_viewport_size({"width": 375, "height": 800})
    for dark in False, True:
        page.goto("/")
        settle(page)
        if dark:
            button(page, "Switch to the dark theme").click()
        assert is_dark() == dark
        page.goto("/docs")
        page.get_by_text("Change Setpoints").click()
        expect(page.get_by_text("Example Value").first).to_be_visible()
        assert is_dark() == dark
        assert_accessible(page)
        assert overflow_px(page) <= 0
