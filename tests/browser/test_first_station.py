"""From a server with no user to a supervised charge, on a virtual Riden and JBD."""

import re

from playwright.sync_api import expect

from tests.browser.harness import assert_accessible, expect_refusal, open_page
from tests.browser.parts import button, field, log_in, readout, tab_to
from tests.support.bench_station import bridge_process, simulated
from tests.support.server import Server

PASSWORD = "correct horse"


def create_administrator(page, server):
    page.goto("/")
    expect(page.get_by_text("This server has no user yet")).to_be_visible()
    page.goto(server.await_output(r"(/setup#\S+)\s")[1])
    expect(field(page, "Name")).to_be_focused()
    button(page, "Skip to the content").press("Enter")
    expect(page.get_by_role("main")).to_be_focused()
    field(page, "Name").fill("ada")
    page.get_by_label("Password", exact=True).fill(PASSWORD)
    page.get_by_label("Password again").fill(PASSWORD)
    assert_accessible(page)
    button(page, "Create and log in").click()
    expect(page.get_by_text("chargedeck probe PORT")).to_be_visible()
    expect(page.get_by_role("link", name="Make a bridge’s token")).to_be_visible()

    expect_refusal(page, 401)
    button(page, "Log out").click()
    expect(field(page, "Name")).to_be_focused()
    page.keyboard.type("ada")
    page.keyboard.press("Tab")
    page.keyboard.type("not the password\n")
    expect(page.get_by_role("alert")).to_contain_text("password")
    assert_accessible(page)
    log_in(page, "ada", PASSWORD)
    expect(page.get_by_role("main")).to_be_focused()
    expect(page.get_by_text("No station has connected yet")).to_be_visible()


def describe_battery(page):
    expect(page.get_by_role("list", name="Cells").get_by_role("listitem")).to_have_count(8)
    describe = button(page, "Describe a new battery")
    tab_to(page, describe)
    page.keyboard.press("Enter")
    expect(page.get_by_label("Start from a preset")).to_be_focused()
    page.keyboard.press("Escape")
    expect(page.locator("dialog")).to_have_count(0)
    expect(describe).to_be_focused()
    page.keyboard.press("Enter")
    expect(field(page, "Cells in series")).to_have_value("8")
    page.get_by_label("Start from a preset").select_option(label="LiFePO4 8S, 25.6 V")
    field(page, "Capacity of one cell").fill("6,0")
    expect(page.get_by_role("dialog")).to_contain_text(re.compile(r"25\.6\sV nominal and 6 Ah"))
    assert_accessible(page)
    button(page, "Save battery").click()
    expect(readout(page, "State of charge")).to_have_text(re.compile(r"^\d+ %"))


def start_charge(page):
    page.get_by_role("link", name="Start…").click()
    page.get_by_label("Program").select_option("nimh")
    expect(page.get_by_text("This program cannot run here")).to_be_visible()
    expect(button(page, "Start")).to_be_disabled()
    page.get_by_label("Program").select_option("cc-cv")
    button(page, "C-rate").click()
    field(page, "Current").fill("0,25")
    button(page, "Start").click()


def test_first_user_battery_charge_and_fault(browser, tmp_path):
    # The supply and the BMS have their own meters, which agree only so far.
    charging = re.compile(r"^1\.(4[5-9]|5[0-4])\d A")
    with (
        Server(tmp_path) as server,
        simulated(tmp_path, "lfp-8s", speed=1) as (simulation, file),
        open_page(browser, server.url) as page,
    ):
        create_administrator(page, server)
        with bridge_process(file, server):
            page.get_by_role("link", name="lfp-8s").click()
            describe_battery(page)
            start_charge(page)
            expect(readout(page, "Current")).to_have_text(charging)

            bms = simulation.stations["lfp-8s"].ports["jbd"]
            bms.unplug()
            expect(page).to_have_title(re.compile(r"^⚠ \d alarm"))
            expect(
                page.get_by_text("nothing restarts until you press Resume").first
            ).to_be_visible()
            expect(page.get_by_role("region", name="Cells")).to_contain_text(
                re.compile(r"\d+ \w+ old")
            )
            expect(button(page, "Resume")).to_be_visible()
            button(page, "Acknowledge").first.click()
            button(page, "Stop").click()
            expect(page.get_by_role("link", name="Start…")).to_be_visible()
