"""Writing a program and comparing balancers, on the demo's stations."""

import re
import time

import pytest
from playwright.sync_api import expect

from chargedeck.storage.location import database_url
from chargedeck.storage.store import open_store
from tests.browser.charts import await_drawn
from tests.browser.harness import assert_accessible, expect_refusal, overflow_px
from tests.browser.measured import store_test
from tests.browser.parts import button, field

PHONE = {"width": 375, "height": 800}


def step(page, number):
    return page.get_by_role("group", name=f"Step {number}", exact=True)


def tick(page, name):
    page.get_by_role("checkbox", name=name, exact=True).check()


def given(values):
    """Without the nulls that the API adds."""
    if not isinstance(values, dict):
        return values
    return {name: given(value) for name, value in values.items() if value is not None}


def stored_steps(demo, name):
    [saved] = [each for each in demo.call("GET", "/programs") if each["name"] == name]
    return [given(each) for each in saved["program"]["steps"]]


def save(page):
    button(page, "Save program").click()
    expect(page.get_by_role("link", name="Start on")).to_be_visible()


def test_a_preset_is_edited_previewed_saved_renamed_and_deleted(page, demo):
    page.goto("/programs")
    page.get_by_role("link", name="Write a program").click()
    page.get_by_label("Preview on").select_option("single-18650")
    button(page, "Start from a preset").click()
    page.get_by_label("Preset", exact=True).select_option("cp-cv")
    button(page, "Use its steps").click()
    preview = page.get_by_role("region", name="Preview")

    expect_refusal(page, 422)
    expect(step(page, 2)).to_be_visible()
    step(page, 1).get_by_label("Regulation").select_option("current")
    field(step(page, 1), "Current").fill("40")
    expect(preview.get_by_role("alert")).to_contain_text(
        re.compile("Step 1: the current must be at most")
    )
    field(step(page, 1), "Current").fill("0,25")
    step(page, 1).get_by_label("Current: unit").select_option("C")
    expect(preview).to_contain_text("Charge at 0.65 A")

    button(page, "Add a step").click()
    expect(step(page, 3).get_by_label("Regulation")).to_be_focused()
    step(page, 3).get_by_label("Regulation").select_option("rest")
    field(step(page, 3), "End after").fill("1,5")
    tick(step(page, 3), "Then repeat")
    button(page, "Move step 3 up").press("Enter")
    expect(button(page, "Move step 2 up")).to_be_focused()
    expect(preview).to_contain_text("Rest for 90 s; repeat from step 1, 2 times in all")

    with page.expect_event("dialog") as asked:
        page.once("dialog", lambda dialog: dialog.dismiss())
        page.get_by_role("link", name="Back to the programs").click()
    assert "without saving" in asked.value.message
    field(page, "Name").fill("Breather")
    save(page)
    first, rest, last = stored_steps(demo, "Breather")
    assert (first["current_c"], "current_a" in first, last["regulation"]) == (
        0.25,
        False,
        "voltage",
    )
    assert rest["until"] == {"time_s": 90}
    assert rest["repeat"] == {"from_step": 1, "times": 2, "until_voltage": False}
    page.set_viewport_size(PHONE)
    assert_accessible(page)
    assert overflow_px(page) <= 0

    page.get_by_role("link", name="Start on single-18650").click()
    expect(field(page, "Session name")).to_have_attribute("placeholder", "Breather")
    page.get_by_role("link", name="Programs", exact=True).click()
    button(page, "Rename Breather").click()
    field(page, "Name").fill("Gentle")
    button(page, "Rename").click()
    button(page, "Delete Gentle").click()
    assert stored_steps(demo, "Gentle") == [first, rest, last]
    button(page, "Delete").click()
    expect(page.get_by_role("link", name="Gentle")).to_have_count(0)


def test_the_back_button_loses_no_edits(page):
    page.goto("/programs")
    write = page.get_by_role("link", name="Write a program")
    write.click()
    field(page, "Name").fill("Half done")
    field(step(page, 1), "Label").fill("Bulk")
    page.get_by_role("button", name="Add a step").click()
    expect(step(page, 2)).to_be_visible()
    page.go_back()
    write.click()
    expect(field(page, "Name")).to_have_value("Half done")
    expect(field(step(page, 1), "Label")).to_have_value("Bulk")
    expect(step(page, 2)).to_be_visible()

    button(page, "Discard them").click()
    expect(step(page, 2)).to_have_count(0)
    page.go_back()
    write.click()
    expect(field(page, "Name")).to_have_value("")


def test_the_editor_shows_and_keeps_every_setting_of_a_step(page, demo):
    every_end = {"voltage_v": 16.1, "charge_ah": 0.4, "soc_percent": 71, "temperature_c": 41}
    every_end |= {"time_s": 17, "temperature_slope_c_per_min": 1.1, "voltage_drop_v": 0.03}
    again = {"from_step": 2, "times": 7, "until_voltage": True}
    steps = [
        {"regulation": "current", "label": "Bulk", "current_a": 0.7, "until": every_end},
        {"regulation": "voltage", "voltage_v": 16.4, "until": {"current_c": 0.04}},
        {"regulation": "power", "power_w": 9, "until": {}},
        {"regulation": "temperature", "temperature_c": 33, "until": {}},
        {"regulation": "pulse", "period_s": 45, "duty": 0.57, "until": {}},
        {"regulation": "taper", "taper_from_v": 15.9, "taper_to_a": 0.21, "until": {}},
        {"regulation": "discharge", "until": {"highest_cell_v": 3.7}, "repeat": again},
        {"regulation": "balance", "until": {"time_s": 7200}},
    ]
    body = {"name": "Everything", "program": {"kind": "custom", "steps": steps}}
    expect_refusal(page, 422)
    page.goto(f"/programs/{demo.call('POST', '/programs', json=body)['id']}")
    expect(step(page, 8)).to_be_visible()
    shown = page.get_by_role("textbox").evaluate_all("all => all.map(input => input.value)")
    assert " ".join(filter(None, shown)) == (
        "Everything Bulk 0.7 17 16.1 0.4 71 41 1.1 0.03 16.4 0.04 9 33 45 57 15.9 0.21 3.7 7 2"
    )

    button(page, "Remove step 2").click()
    step(page, 1).get_by_label("Regulation").select_option("discharge")
    save(page)
    # A charge's current and end voltage would mean something else in a discharge.
    emptying = {"regulation": "discharge", "label": "Bulk", "until": {"time_s": 17}}
    assert stored_steps(demo, "Everything") == [emptying, *steps[2:]]


def test_balancers_are_compared_on_a_described_pack(page):
    page.set_viewport_size(PHONE)
    page.goto("/balancers")
    field(page, "In series").fill("3")
    button(page, "Rested voltage").click()
    field(page, "Cell 1").fill("3,7")
    field(page, "Cell 3").fill("3,8")
    page.get_by_text("Goal and components").click()
    field(page, "Inductor").fill("3300")
    button(page, "Compare").click()

    result = page.get_by_role("region", name="3S1P of Generic Li-ion")
    expect(result).to_contain_text(re.compile(r"Simulated3 cells start 100\smV"))
    expect(result.get_by_role("row")).to_have_count(7)
    sizing = page.get_by_role("region", name="Adjacent, inductor")
    expect(sizing).to_contain_text(re.compile(r"3 × 3\.3\smH"))
    chart = await_drawn(page, "Spread, simulated", lambda chart: chart["lines"], "the spreads")
    assert [line["y"][0] for line in chart["lines"].values()] == pytest.approx([100] * 6, abs=0.1)
    assert_accessible(page)
    assert overflow_px(page) <= 0

    field(page, "Cell 3").fill("3,9")
    expect(page.get_by_text("for the earlier values")).to_be_visible()


def test_the_start_page_hands_its_values_to_the_editor(page):
    page.goto("/stations/li-ion-4s/start?program=cc-cv")
    field(page, "Current").fill("0,8")
    page.get_by_role("link", name="Edit its steps").click()
    expect(field(step(page, 1), "Current limit")).to_have_value("0.8")
    expect(page.get_by_label("Preview on")).to_have_value("li-ion-4s")


def test_a_station_leads_to_the_comparison_of_its_own_pack(page):
    page.goto("/stations/li-ion-4s")
    page.get_by_role("link", name="Compare balancers on this pack").click()
    result = page.get_by_role("region", name="li-ion-4s, at")
    expect(result).to_contain_text("4 cells start")
    expect(result.get_by_role("row")).to_have_count(7)


def test_a_station_shows_what_its_test_found_and_leads_to_the_health(page, demo):
    with open_store(database_url(demo.data_dir)) as store:
        battery = store.batteries.get(demo.await_station("lfp-8s")["battery_id"])
        demo.api.post("/stations/lfp-8s/stop")
        demo.await_station("lfp-8s", lambda view: view["state"] == "idle", "the stop")
        tested = store_test(
            store, battery, "capacity-test", time.time() + 86400, station_id="lfp-8s"
        )
    demo.call("POST", f"/sessions/{tested}/health", json={})
    page.goto("/stations/lfp-8s")
    expect(page.get_by_text("The battery gave")).to_be_visible()
    page.get_by_role("link", name="See its health").click()
    expect(page.get_by_role("table", name="Cells").get_by_role("row")).to_have_count(9)

    # As after a test over only part of the voltage range.
    with open_store(database_url(demo.data_dir)) as store:
        summary = store.sessions.get(tested).summary
        partial = summary["result"] | {"feeds": None}
        store.sessions.update(tested, summary=summary | {"result": partial})
    page.goto("/stations/lfp-8s")
    expect(page.get_by_text("The battery gave")).to_be_visible()
    expect(page.get_by_role("link", name="See its health")).to_have_count(0)
