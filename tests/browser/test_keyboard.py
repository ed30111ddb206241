"""Every page that is not a station's, reached from the overview and used without a pointer."""

import re

import pytest
from playwright.sync_api import expect

from chargedeck.storage.location import database_url
from chargedeck.storage.store import open_store
from tests.browser.harness import open_page
from tests.browser.parts import button, field, tab_to
from tests.exchange.recordings import charge, store_session
from tests.support.server import Server

ADMIN = {"name": "ada", "password": "correct horse"}


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("keyboard")) as running:
        running.call("POST", "/users", json=ADMIN | {"role": "admin"})
        yield running


@pytest.fixture
def page(browser, server):
    with open_page(browser, server.url) as opened:
        assert opened.request.post("/api/v1/auth/login", data=ADMIN).ok
        opened.goto("/")
        yield opened


def press(page, target, *keys):
    tab_to(page, target)
    for key in keys or ["Enter"]:
        page.keyboard.press(key)


def write(page, target, text):
    tab_to(page, target)
    page.keyboard.type(text)


def follow(page, name, heading=None):
    press(page, page.get_by_role("link", name=name, exact=True))
    expect(page.get_by_role("heading", name=heading or name, exact=True).first).to_be_visible()


def choice(page, name):
    return page.get_by_role("combobox", name=name, exact=True)


def test_a_log_is_mapped_and_imported(page, tmp_path):
    log = tmp_path / "monitor.csv"
    log.write_text("Voltage (mV),Shunt\n" + "".join(f"{3700 + row},500\n" for row in range(201)))
    follow(page, "Import a log")
    with page.expect_file_chooser() as chooser:
        press(page, page.get_by_label("Or choose a file"), "Space")
    chooser.value.set_files(log)

    # On its way to Current, this column is the voltage for a moment.
    press(page, choice(page, "Shunt is"), *["ArrowDown"] * 6)
    expect(choice(page, "Shunt is")).to_have_value("current_a")
    expect(choice(page, "Voltage (mV) is")).to_have_value("voltage_v")
    press(page, choice(page, "Unit of Shunt"), "m")
    write(page, field(page, "Sample interval"), "0,05")
    expect(page.get_by_text("201 rows over 10 s")).to_be_visible()
    expect(button(page, "Import")).to_be_enabled()
    press(page, button(page, "Import"))
    expect(page.get_by_role("region", name="Summary")).to_contain_text("0.500")


def test_a_column_that_is_put_to_use_keeps_the_focus(page):
    page.goto("/import")
    log = b"time_s,voltage_v,current_a,probe\n0,3.7,1,21\n1,3.8,1,22\n"
    file = {"name": "log.csv", "mimeType": "text/csv", "buffer": log}
    page.get_by_label("Or choose a file").set_input_files(file)
    press(page, page.get_by_text("Other columns"))
    press(page, choice(page, "probe is"), "End")
    expect(choice(page, "Unit of probe")).to_be_visible()
    expect(choice(page, "probe is")).to_be_focused()


def test_a_session_is_found_renamed_and_compared(page, server):
    with open_store(database_url(server.data_dir)) as store:
        ids = [store_session(store, charge(60), name=name) for name in ("Red", "Green", "Blue")]
    follow(page, "History")
    write(page, page.get_by_role("searchbox"), "red")
    expect(page.get_by_role("row")).to_have_count(2)
    follow(page, "Red")
    press(page, button(page, "Edit"))
    write(page, field(page, "Name"), "Dark ")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_contain_text("Dark")
    expect(button(page, "Edit")).to_be_focused()

    follow(page, "Compare", "Compare sessions")
    picker = choice(page, "Add a session, up to 8")
    press(page, picker, "End", "ArrowUp", "ArrowDown")
    expect(picker).to_have_value(str(ids[1]))
    press(page, button(page, "Add"))
    expect(page).to_have_url(re.compile(f"ids={ids[0]}%2C{ids[1]}$"))
    expect(page.get_by_role("columnheader", name="Green")).to_be_visible()


def test_cells_batteries_and_health(page):
    follow(page, "Cells")
    follow(page, "Fit to logs", "Fit a profile to logs")
    press(page, choice(page, "Model"), "s")
    expect(page.get_by_text("One equation")).to_be_visible()
    follow(page, "Back to the cells", "Cells")
    follow(page, "From a datasheet", "A profile from a datasheet")
    press(page, button(page, "Build the model"))
    expect(choice(page, "Chemistry")).to_be_focused()
    follow(page, "Back to the cells", "Cells")
    follow(page, "Generic LiFePO4")

    press(page, button(page, "Describe a battery of it"))
    write(page, field(page, "Name"), "Bike")
    write(page, field(page, "Capacity of one cell"), "3,2")
    page.keyboard.press("Enter")
    follow(page, "Bike")
    expect(page.get_by_text("Its health has not been measured yet")).to_be_visible()
    follow(page, "Back to the batteries", "Batteries")
    expect(page.get_by_role("row", name="Bike")).to_contain_text("3.200")

    press(page, button(page, "Change Bike"))
    press(page, choice(page, "Cell"), "a")
    press(page, button(page, "Save battery"))
    expect(page.get_by_role("row", name="Bike")).to_contain_text("2.578")


def test_programs_and_balancers(page, server):
    follow(page, "Programs")
    follow(page, "Write a program", "New program")
    write(page, field(page, "Name"), "Gentle")
    press(page, button(page, "Add a step"))
    write(page, field(page, "Current"), "0,5")
    regulation = choice(page, "Regulation").last
    press(page, regulation, "End")
    expect(regulation).to_have_value("balance")
    press(page, regulation, "Home")
    expect(regulation).to_have_value("current")
    press(page, button(page, "Move step 2 up"))
    expect(button(page, "Move step 1 up")).to_be_focused()
    press(page, button(page, "Save program"))
    expect(page.get_by_role("heading", level=1)).to_have_text("Gentle")
    steps = server.call("GET", "/programs")[0]["program"]["steps"]
    assert [step.get("current_a") for step in steps] == [0.5, None]

    follow(page, "Balancers")
    press(page, page.get_by_text("Goal and components"))
    write(page, field(page, "Level within"), "120")
    page.keyboard.press("Enter")
    expect(page.get_by_role("table", name="Balancers").get_by_role("row")).to_have_count(7)


def test_settings(page):
    follow(page, "Settings")
    for section, opener in [
        ("Users", "Add a user"),
        ("Tokens", "New token"),
        ("Notifications", "Add a destination"),
    ]:
        follow(page, section)
        press(page, button(page, opener))
        expect(field(page, "Name")).to_be_focused()
        page.keyboard.press("Escape")
        expect(button(page, opener)).to_be_focused()
    follow(page, "MQTT")
    write(page, field(page, "Publish every"), "2,3456789")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Saved.")).to_be_visible()
    follow(page, "Audit trail")
    expect(page.get_by_text(re.compile(r"interval_s: .*2\.34568$"))).to_be_visible()
