"""What the pages say when things are not well, and their charts, fed by a scripted bridge."""

import itertools
import math
import re
import struct
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect
from websockets.sync.client import connect

from chargedeck_bridge import wire
from tests.browser import charts, colours, harness
from tests.browser.parts import button, field, glance, log_in, readout
from tests.support.relay import Relay
from tests.support.scripted_bridge import BATTERY, CHARGER, ScriptedBridge, station_info
from tests.support.server import Server

PASSWORD = "correct horse"


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def page(browser, server):
    with harness.open_page(browser, server.url) as opened:
        log_in_unseen(opened, server)
        yield opened


def log_in_unseen(page, server):
    user = {"name": "ada", "password": PASSWORD}
    if not any(one["name"] == "ada" for one in server.call("GET", "/users")):
        server.call("POST", "/users", json=user | {"role": "operator"})
    assert page.request.post("/api/v1/auth/login", data=user).ok


def slow_station(station_id, **changes):
    """It is polled so seldom that a stalled test does not make it stale."""
    return station_info(station_id, interval_s=200, **changes)


def feed(bridge, count, **values):
    for sent in range(0, count, wire.MAX_ENTRIES):
        bridge.store([bridge.sample(**values) for _ in range(min(wire.MAX_ENTRIES, count - sent))])


def start_charge(server, bridge):
    feed(bridge, 1)
    server.put_battery(bridge.info.id, **BATTERY)
    bridge.run(2)
    path, program = f"/stations/{bridge.info.id}/sessions", {"kind": "cc-cv", "current_a": 1.0}
    with ThreadPoolExecutor() as pool:
        started = pool.submit(server.call, "POST", path, json={"program": program})
        bridge.obey(bridge.next_command())
        started.result()
    bridge.run(8)


def measured(page, condition, what):
    def met(seen):
        return condition(seen["lines"]["Measured"]["y"])

    return charts.await_drawn(page, "Voltage", met, what)["lines"]["Measured"]


def test_a_silent_device_goes_stale_and_its_line_breaks(page, server):
    with ScriptedBridge(server, station_info("silent")) as bridge:
        feed(bridge, 20)
        page.goto("/stations/silent")
        expect(page.get_by_text("The readings are stale")).to_be_visible()
        expect(page.get_by_text(re.compile(r"The values below are \d+ \w+ old"))).to_be_visible()
        expect(readout(page, "Voltage")).to_have_text("7.400 V")
        expect(page).to_have_title(re.compile("stale"))

        bridge.seq += 60
        feed(bridge, 20, voltage_v=7.42)
        line = measured(page, lambda y: (y[0], y[-1]) == (7.4, 7.42), "stored and new samples")
        assert line["y"].count(None) == 1
        gap = line["y"].index(None)
        assert (line["y"][gap - 1], line["y"][gap + 1]) == (7.4, 7.42)
    expect(page.get_by_text("This station’s bridge is not connected")).to_be_visible()
    expect(page.get_by_text("The readings are stale")).to_be_hidden()


def test_a_slow_sensor_keeps_its_line_and_shows_its_last_value(page, server):
    with ScriptedBridge(server, slow_station("slow-sensor")) as bridge:
        for _ in range(5):
            feed(bridge, 1, temperatures_c=(24.5,))
            feed(bridge, 9, temperatures_c=None)
        page.goto("/stations/slow-sensor")
        expect(readout(page, "Temperature")).to_have_text("24.5 °C")
        assert charts.drawn(page, "Temperature")["lines"]["Temperature"]["y"] == [24.5] * 5


def test_a_hidden_tab_draws_nothing_and_a_reconnection_fills_the_gap(browser, server):
    with (
        Relay(server.port) as relay,
        ScriptedBridge(server, slow_station("away")) as bridge,
        harness.open_page(browser, relay.url.replace("ws", "http", 1)) as page,
    ):
        log_in_unseen(page, server)
        feed(bridge, 10)
        page.goto("/stations/away")
        measured(page, lambda y: y[-1] == 7.4, "the first samples")
        harness.settle(page)

        harness.expect_outage(page)
        relay.mode = "cut"
        expect(page.get_by_text("Reconnecting to the server")).to_be_visible()
        feed(bridge, 10, voltage_v=7.45)
        feed(bridge, 10)
        relay.mode = "open"
        line = measured(page, lambda y: 7.45 in y, "what was missed")
        assert None not in line["y"]
        expect(page.get_by_text("Reconnecting to the server")).to_be_hidden()

        harness.set_hidden(page, True)
        feed(bridge, 1, soc_percent=41.0)
        expect(page).to_have_title(re.compile(r"^41\s%"))
        changes = harness.count_changes(page)
        for percent in (42, 43):
            feed(bridge, 10, voltage_v=7.43, soc_percent=float(percent))
            expect(page).to_have_title(re.compile(rf"^{percent}\s%"))
        assert changes() == 0
        harness.set_hidden(page, False)
        measured(page, lambda y: y[-1] == 7.43, "what came while it was hidden")
        assert changes() > 0


def test_zoom_is_linked_finer_and_kept_while_data_arrives(page, server):
    with ScriptedBridge(server, slow_station("zoom")) as bridge:
        for _ in range(8):
            ripple = (round(7.4 + 0.01 * math.sin(bridge.seq / 3), 4) for _ in range(500))
            bridge.store([bridge.sample(voltage_v=voltage_v) for voltage_v in ripple])
        page.goto("/stations/zoom")
        charts.await_drawn(page, "Voltage", lambda seen: seen["range"][1] > 3990, "the session")

        charts.drag_across(page, "Voltage", 0.5, 0.525)
        fine = charts.await_drawn(
            page,
            "Voltage",
            lambda seen: 90 < len(seen["lines"]["Measured"]["x"]) < 115,
            "every sample of about 100 s",
        )
        assert fine["range"] == pytest.approx([2000, 2100], abs=15)
        charts.await_drawn(page, "Current", lambda seen: seen["range"] == fine["range"], "its zoom")
        charts.point_at(page, "Current", 0.5)
        times = [re.compile(r"^0:3[34]:\d\d$")] * page.locator(".time-plot").count()
        expect(page.locator(".time-cursor")).to_have_text(times)
        expect(page.locator(".cursor-note")).to_have_text(re.compile(r"^0:3[34]:\d\d · "))

        feed(bridge, 5, voltage_v=7.44, soc_percent=50.0)
        assert charts.drawn(page, "State of charge")["range"] == fine["range"], "it has new data"
        assert charts.drawn(page, "Voltage")["range"] == fine["range"]
        button(page, "Back to live").click()
        measured(page, lambda y: y[-1] == 7.44, "the newest samples")

        def await_span(seconds):
            def spans(seen):
                return seen["range"][1] - seen["range"][0] == pytest.approx(seconds)

            charts.await_drawn(page, "Voltage", spans, f"a window of {seconds} s")

        button(page, "10 min").click()
        await_span(600)
        stack = page.get_by_role("region", name="charts over time")
        stack.press("+")
        await_span(300)
        button(page, "Back to live").press("Enter")
        expect(stack).to_be_focused()
        await_span(600)

        with page.expect_download() as download:
            button(page, "Save as PNG").click()
        png = download.value.path().read_bytes()
        assert png.startswith(b"\x89PNG")
        assert struct.unpack(">I", png[16:20]) == (2400,)
        assert len(png) > 50_000, "a blank picture is far smaller"


def test_a_setpoint_is_pending_then_confirmed_or_refused_and_names_who_set_it(page, server):
    harness.expect_refusal(page, 409, 422, 503, 504)
    with ScriptedBridge(server, slow_station("shared")) as bridge, ThreadPoolExecutor() as pool:
        page.goto("/stations/shared")
        harness.settle(page)
        start_charge(server, bridge)
        setpoints = page.get_by_role("region", name="Setpoints", exact=True)
        expect(setpoints).to_contain_text("By token:CHARGEDECK_ADMIN_TOKEN")

        # Held back on its way, since the server waits only so long for a device.
        await_request = harness.hold_request(page, "**/setpoints")
        field(page, "Current").fill("0.8")
        button(page, "Apply").click()
        expect(setpoints).to_contain_text("Pending")
        held = await_request()
        obeyed = pool.submit(lambda: bridge.obey(bridge.next_command()))
        held.continue_()
        expect(setpoints).to_contain_text("Confirmed")
        obeyed.result()
        expect(setpoints).to_contain_text("By ada")

        def refuse():
            directive = bridge.next_command()
            bridge.send(wire.Refusal("shared", directive.id, "limit", "above the guard's limit"))

        bridge.run(8)
        field(page, "Current").fill("0.9")
        refused = pool.submit(refuse)
        button(page, "Apply").click()
        expect(setpoints).to_contain_text(re.compile("Refused.*bove the guard's limit"))
        refused.result()


@pytest.mark.parametrize("by", ["me", "another"])
def test_a_resume_that_a_stop_overtakes_is_an_error_unless_the_stop_was_mine(page, server, by):
    harness.expect_refusal(page, 409, 504)
    station = f"/stations/stopped-by-{by}"
    with (
        ScriptedBridge(server, slow_station(f"stopped-by-{by}")) as bridge,
        ThreadPoolExecutor() as pool,
    ):
        start_charge(server, bridge)
        paused = pool.submit(server.call, "POST", f"{station}/pause")
        bridge.obey(bridge.next_command())
        paused.result()
        page.goto(station)
        with page.expect_response("**/resume") as resumed:
            button(page, "Resume").click()
            bridge.next_command()
            if by == "me":
                button(page, "Stop").click()
            else:
                pool.submit(server.call, "POST", f"{station}/stop")
        refusal = page.get_by_text(resumed.value.json()["detail"])
        bridge.obey(bridge.next_command())
        expect(page.get_by_role("link", name="Start…")).to_be_visible()
        expect(button(page, "Stop")).to_be_visible()
        expect(refusal).to_have_count(int(by == "another"))


def test_a_fault_is_named_in_local_time_and_its_cause_goes_only_with_live_readings(browser, server):
    with harness.open_page(browser, server.url, timezone_id="Asia/Kolkata") as page:
        log_in_unseen(page, server)
        fault = page.get_by_role("alert")
        with ScriptedBridge(server, slow_station("tripped")) as bridge:
            start_charge(server, bridge)
            page.goto("/stations/tripped")
            seen = charts.await_drawn(page, "Voltage", lambda seen: seen["shades"], "a phase")
            assert "Constant current" in seen["labels"]
            assert charts.drawn(page, "Cell voltages")["limits"] == [pytest.approx(4.24)]
            expect(glance(page)).to_contain_text("set to 1.000")

            feed(bridge, 10, cell_voltages_v=(3.7, 4.3), voltage_v=8.0)
            expect(fault).to_contain_text("Cell 2 is at 4.3 V, above the limit of 4.24 V.")
            (alarm,) = server.call("GET", "/stations/tripped")["alarms"]
            local = datetime.fromtimestamp(alarm["time"], timezone(timedelta(hours=5.5)))
            expect(fault).to_contain_text(f"{local:%H:%M}")
            expect(fault).not_to_contain_text("its cause has gone")
            expect(glance(page)).to_contain_text("Fault1 alarm")
            expect(glance(page)).not_to_contain_text("set to")

            page.set_viewport_size({"width": 375, "height": 800})
            page.get_by_role("region", name="Devices").scroll_into_view_if_needed()
            expect(page.get_by_text("1 alarm").first).to_be_in_viewport()
            bridge.run(20)
            expect(fault).to_contain_text("its cause has gone")
        expect(glance(page)).to_contain_text("Offline")
        expect(page.get_by_text("its cause has gone")).to_be_hidden()


def test_five_states_look_different_and_say_what_to_do_on_a_dark_phone(browser, server):
    viewer = {"name": "val", "password": PASSWORD}
    server.call("POST", "/users", json=viewer | {"role": "viewer"})
    looks = set()

    def check(advice, live):
        notice = page.locator(".notice", has_text=advice)
        paint = "one => { const s = getComputedStyle(one); return s.background + s.borderStyle }"
        looks.add(notice.evaluate(paint))
        for claim in glance(page).get_by_text("No alarms"), glance(page).get_by_role("list"):
            expect(claim).to_have_count(int(live))
        assert page.locator(".glance-state").evaluate("one => one.scrollWidth <= one.clientWidth")
        assert harness.overflow_px(page) <= 0

    with (
        Relay(server.port) as relay,
        ScriptedBridge(server, slow_station("well")) as well,
        ScriptedBridge(server, slow_station("unlimited", limits=None)) as unlimited,
        harness.open_page(browser, relay.url.replace("ws", "http", 1), 375, "dark") as page,
    ):
        page.request.post("/api/v1/auth/login", data=viewer)
        with ScriptedBridge(server, station_info("mute")) as mute:
            for bridge in mute, well, unlimited:
                feed(bridge, 1)
                server.put_battery(bridge.info.id, **BATTERY)
                feed(bridge, 2)
            page.goto("/stations/mute")
            check("Check the cable", live=False)
        check("Check that chargedeck bridge is running", live=False)
        harness.assert_accessible(page)
        page.goto("/stations/unlimited")
        check("add [station.limits]", live=True)
        page.goto("/stations/well")
        check("Ask an administrator", live=True)
        harness.settle(page)
        harness.expect_outage(page)
        relay.mode = "cut"
        check("check that the server is running", live=False)
        assert not harness.accessibility_faults(page)
    assert len(looks) == 5


def test_read_only_and_not_permitted_say_what_to_do(browser, server):
    viewer = {"name": "vic", "password": PASSWORD, "role": "viewer"}
    viewer_id = server.call("POST", "/users", json=viewer)["id"]
    with (
        ScriptedBridge(server, slow_station("watched", limits=None)) as watched,
        ScriptedBridge(server, slow_station("usual")) as usual,
        harness.open_page(browser, server.url) as page,
    ):
        feed(watched, 1)
        feed(usual, 1)
        page.goto("/stations/watched")
        log_in(page, "vic", PASSWORD)
        expect(page.get_by_text("[station.limits]")).to_be_visible()

        page.goto("/stations/usual")
        expect(page.get_by_text("Only an operator may start, stop or change")).to_be_visible()
        expect(button(page, "Stop")).to_be_disabled()
        page.goto("/stations/usual/start")
        expect(page.get_by_role("heading", name="Not permitted")).to_be_visible()
        page.goto("/stations/no where")
        expect(page.get_by_text("There is no such station")).to_be_visible()

        server.call("DELETE", f"/users/{viewer_id}")
        expect(button(page, "Log in")).to_be_visible()


def test_a_start_needs_its_risks_accepted(page, server):
    bare = replace(CHARGER, temperature_count=0)
    with (
        ScriptedBridge(server, slow_station("bare", capabilities=bare)) as bridge,
        ThreadPoolExecutor() as pool,
    ):
        feed(bridge, 1, temperatures_c=None)
        server.put_battery("bare", **BATTERY)
        feed(bridge, 2, temperatures_c=None)
        saved = {"name": "Gentle", "program": {"kind": "cc-cv", "current_a": 0.3}}
        server.call("POST", "/programs", json=saved)
        page.goto("/stations/bare/start")
        page.get_by_label("Program").select_option(label="Gentle")
        button(page, "Start").click()
        risk = page.get_by_role("checkbox", name="temperature")
        expect(risk).to_be_focused()
        risk.check()
        obeyed = pool.submit(lambda: bridge.obey(bridge.next_command(), temperatures_c=None))
        button(page, "Start").click()
        expect(field(page, "Current")).to_have_value("0.3")
        obeyed.result()


def test_one_coin_cell_on_the_only_station(browser, tmp_path):
    info = slow_station("coin", capabilities=replace(CHARGER, cell_count=1))
    with (
        Server(tmp_path) as server,
        ScriptedBridge(server, info) as bridge,
        harness.open_page(browser, server.url, width=375) as page,
    ):
        log_in_unseen(page, server)
        feed(bridge, 5, voltage_v=3.7, cell_voltages_v=(3.7,), current_a=-5.1e-5, soc_percent=62.0)
        page.goto("/")
        expect(page).to_have_title(re.compile(r"^62\s% · Stations"))
        page.get_by_role("link", name="coin").click()
        expect(readout(page, "Current")).to_have_text("−51.0 µA")
        ticks = charts.panel(page, "Current").locator(".ytick")
        expect(ticks.first).to_have_text(re.compile(r"^−\d\dμ$"))
        expect(page.get_by_role("region", name="Cells")).to_have_count(0)
        expect(charts.panel(page, "Cell spread")).to_have_count(0)
        assert harness.overflow_px(page) <= 0


def test_cell_colours_stay_apart_for_colour_blind_eyes(page, server):
    info = slow_station("colours", capabilities=replace(CHARGER, cell_count=8))
    with ScriptedBridge(server, info) as bridge:
        feed(bridge, 2, voltage_v=29.6, cell_voltages_v=(3.7,) * 8)
        page.goto("/stations/colours")
        expect(page.locator(".cell-bar")).to_have_count(8)
        harness.settle(page)
        for theme, eyes in itertools.product(harness.THEMES, colours.EYES):
            harness.set_theme(page, theme)
            seen = colours.as_seen(page.locator(".cell-bar"), eyes)
            closest = min(itertools.starmap(math.dist, itertools.combinations(seen, 2)))
            assert closest > 5 * colours.JUST_NOTICEABLE, (theme, eyes)


def test_32_cells_and_200_stations_fit_a_phone(page, server):
    page.set_viewport_size({"width": 375, "height": 800})
    info = slow_station("x" * 64, capabilities=replace(CHARGER, cell_count=32))
    with (
        ScriptedBridge(server, info) as bridge,
        connect(server.ws_url + wire.PATH, additional_headers=server.headers, proxy=None) as rack,
    ):
        rack.send(
            wire.encode(wire.Hello(wire.VERSION, [slow_station(f"rack-{n}") for n in range(200)]))
        )
        cells = tuple(3.6 + cell / 1000 for cell in range(32))
        feed(bridge, 5, voltage_v=sum(cells), cell_voltages_v=cells)
        page.goto(f"/stations/{info.id}")
        expect(page.get_by_role("list", name="Cells").get_by_role("listitem")).to_have_count(32)
        swatches = charts.panel(page, "Cell voltages").locator(".swatch path")
        expect(swatches).to_have_count(32)
        read = "all => all.map(e => getComputedStyle(e)).map(s => s.stroke + s.strokeDasharray)"
        strokes = swatches.evaluate_all(read)
        assert len(set(strokes)) == 32
        assert page.locator(".cell-bar line:last-child").evaluate_all(read) == strokes
        harness.settle(page)
        assert harness.overflow_px(page) <= 0

        page.get_by_role("link", name="Stations").click()
        cards = page.get_by_role("list", name="Stations").locator("> li")
        expect(cards.filter(has_text="rack-")).to_have_count(200)
        assert harness.overflow_px(page) <= 0
        page.get_by_role("searchbox").fill("rack-19")
        expect(cards).to_have_count(11)

        with ScriptedBridge(server, slow_station("rack-19z")) as lost:
            start_charge(server, lost)
            expect(cards.nth(1)).to_contain_text("rack-19z")
        expect(cards.first).to_contain_text(re.compile("rack-19z.*Offline"))
