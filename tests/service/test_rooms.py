"""The daemon on a site with no plan: its topics, a restart, and its dashboard in a real Chromium."""

import json

from playwright.sync_api import expect

from tests.support.client import Client, retained
from tests.support.command import Daemon
from tests.support.setup_page import NODES, PHONE, ROOMS, House
from tests.support.sites import write_config
from tests.support.waiting import wait_for

TOPIC = "rangefix/rooms/anna"
MARKUP = "<img src=x onerror=alert(1)><b>Loft</b>"


def room_of(x, y, z):
    floor = "Upstairs" if z > 3 else "Ground floor"
    return next((name, floor) for name, (a, b, c, d) in ROOMS[floor].items() if a <= x <= c and b <= y <= d)


def write_rooms(folder, broker):
    lines = ['sensors.{} = {{ zone = "{}", floor = "{}" }}'.format(name, *room_of(*at)) for name, at in NODES.items()]
    lines += ['floors = [{ name = "Ground floor" }, { name = "Upstairs" }]', 'sources = [{ format = "espresense" }]']
    lines += [f'zones = [{{ name = "{MARKUP}", floor = "Upstairs" }}]', f'targets.names."{PHONE}" = "anna"']
    keys = {"tracking__lost_after": 6, "tracking__forget_after": 1, "homeassistant__enabled": True}
    keys["history__target_days"] = 1
    return write_config(folder, {}, mqtt__url=broker.url, tail="\n".join(lines), **keys)


def crossings_in(heard):
    return {each.payload for each in heard if each.topic.startswith("rangefix/zones/") and "anna" in each.topic}


def test_rooms_are_retained_outlive_a_kill_and_end_with_where_the_target_was(tmp_path, broker):
    config = write_rooms(tmp_path, broker)
    with Client(broker.port, "rangefix/#") as client, House(client) as house:
        with Daemon(config):
            client.expect(TOPIC, zone="Office", floor="Upstairs")
            house.places[PHONE] = (2.5, 2.0, 1.0)
            moved = client.expect(TOPIC, zone="Kitchen", floor="Ground floor")
            client.expect_raw("rangefix/homeassistant/rooms/anna", b"Kitchen")
            client.expect("rangefix/zones/Kitchen/anna", event="enter")
        heard = len(client.heard)
        with Daemon(config) as daemon:
            client.expect(TOPIC, after=moved["time"], zone="Kitchen")
            assert json.loads(retained(broker.port)[TOPIC].payload)["zone"] == "Kitchen"
            before, since = client.heard[:heard], client.heard[heard:]
            # An event whose acknowledgement the kill cut off is sent again, byte for byte.
            assert crossings_in(since) <= crossings_in(before)
            assert {each.payload for each in since if each.topic.endswith("homeassistant/rooms/anna")} <= {b"Kitchen"}
            house.places = {}
            client.expect(TOPIC, zone="", last_zone="Kitchen")
            client.expect_raw("rangefix/targets/anna", b"")
            wait_for(lambda: list(retained(broker.port, "rangefix/rooms/+")) == [TOPIC], "only the named one to stay")
            lost = client.expect(TOPIC, zone="")
            stay = wait_for(
                lambda: [s for s in daemon.items("history/rooms", target="anna") if s["end"] > lost["last_seen"]]
            )[-1]
            assert (stay["zone"], stay["floor"]) == ("Kitchen", "Ground floor")
            assert moved["time"] < stay["start"] < stay["end"] < lost["time"] + 0.5
            assert daemon.items("history/track", target="anna") == daemon.items("history/heat") == []
    assert client.on("rangefix/fixes/#") == []


def test_the_dashboard_shows_rooms_with_who_is_in_each(browser, tmp_path, broker, client):
    with House(client) as house, Daemon(write_rooms(tmp_path, broker)) as daemon, browser.new_context() as context:
        page, errors = context.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(daemon.url)

        def room(name):
            return page.locator("#rooms li", has=page.get_by_role("heading", name=name, exact=True))

        expect(room("Office")).to_contain_text("anna")
        expect(room(MARKUP)).to_be_visible()
        expect(page.locator("#viewport")).to_be_hidden()
        expect(page.locator("#sensor-headings")).to_have_text("SensorStateReports/sDevices")
        room("Office").get_by_text("anna").click()
        expect(page.locator("#detail")).to_contain_text("Likely roomsOffice")
        expect(page.locator("#detail tr", has_text="office")).to_contain_text("dBm")
        house.places[PHONE] = (2.5, 2.0, 1.0)
        expect(room("Kitchen")).to_contain_text("anna")
        expect(room("Office")).not_to_contain_text("anna")
        assert (errors, page.locator("main img, main b").count()) == ([], 0)
