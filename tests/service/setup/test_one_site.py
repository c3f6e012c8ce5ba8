"""The dashboard and the setup page as one site, in a real Chromium: direct, behind a proxy, and as an app."""

import re
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from rangefix.config import load
from tests.support.client import Client, Traffic
from tests.support.command import COMPILE_SECONDS, Daemon, patched
from tests.support.mosquitto import Mosquitto, password_file
from tests.support.pages import POCKET, connect, opened, photograph, press, room_on
from tests.support.setup_page import IRK, PHONE, Hand, House, OneService, Setup, plan
from tests.support.sites import HALL, TARGETS, write_config
from tests.support.supervisor import PREFIX, Supervisor
from tests.support.waiting import is_listening, wait_for

WATCH = "Ben's watch, the one with the orange strap"
WHOLE = "names => names.length > 0 && names.every(name => name.scrollWidth <= name.clientWidth + 1)"
HASTY = "from rangefix.service import supervisor\nsupervisor.ASK_SECONDS = 0.2"


def set_up_rooms(page):
    """From the Broker step to the dashboard."""
    press(page, "Next: Rooms")
    press(page, "Use their names as rooms")
    press(page, "Next: Devices")
    page.get_by_role("checkbox", name="Announce their rooms").check()
    expect(page.locator("#asking")).to_contain_text(re.compile("No device is ticked.*Announce them all"))
    page.get_by_role("checkbox", name="Anna's phone").check()
    expect(page.locator("#asking")).to_be_empty()
    expect(room_on(page, "Office")).to_contain_text("Anna's phone", timeout=COMPILE_SECONDS * 1e3)
    press(page, "Save")
    expect(page.locator("dialog")).to_contain_text("It is in use now")


def open_dashboard(page):
    page.get_by_role("link", name="Open the dashboard").click()
    expect(page.locator("#status")).to_have_text("Live")
    expect(room_on(page, "Office")).to_contain_text("Anna's phone")


def test_from_an_empty_folder_and_one_command_to_a_right_room_then_a_node_and_a_device(browser, tmp_path, broker):
    (folder := tmp_path / "home").mkdir()
    with (
        Client(broker.port, "rangefix/#") as client,
        House(client) as house,
        OneService(folder) as service,
        opened(browser, service) as page,
    ):
        connect(page, broker)
        set_up_rooms(page)
        photograph(page, "desk-saved")
        open_dashboard(page)
        placed = client.expect("rangefix/rooms/+", target="Anna's phone", zone="Office")["time"]
        client.expect_raw("rangefix/homeassistant/rooms/+", b"Office")

        house.nodes["garage"] = (16.0, 2.0, 1.2)
        house.places["watch:ben"], house.names["watch:ben"] = (16.3, 2.0, 1.0), WATCH
        expect(page.locator("#unknown")).to_contain_text(re.compile(f"garage.*{WATCH}"))
        photograph(page, "desk-unknown")
        press(page, "Add garage")
        expect(room_on(page, "Garage")).to_contain_text("garage")
        with opened(browser, service, **POCKET) as phone:
            phone.get_by_role("button", name=f"Follow {WATCH}").tap()
            expect(phone.locator("#targets li", has_text=WATCH)).to_contain_text("Garage")
            expect(phone.locator("#unknown")).not_to_contain_text(WATCH)
            tops = {card: phone.locator(card).bounding_box()["y"] for card in ("#targets-card", "#map", "aside")}
            assert min(tops, key=tops.get) == "#targets-card"
            assert phone.locator(".name:visible").evaluate_all(WHOLE)
            assert phone.evaluate("document.documentElement.scrollWidth") <= 360
            photograph(phone, "phone-dashboard")
            phone.get_by_role("link", name="Set up").tap()
            phone.locator("#steps").get_by_text("Devices").tap()
            expect(phone.locator("#save")).to_have_text("Saved")
            assert phone.evaluate("document.documentElement.scrollWidth") <= 360
            photograph(phone, "phone-devices")
        client.expect("rangefix/rooms/+", target=WATCH, zone="Garage")
        rooms = client.bodies("rangefix/rooms/+", target="Anna's phone")
        assert {body["zone"] for body in rooms if body["time"] >= placed} == {"Office"}
        assert [len(service.logs(each)) for each in ('"ready"', '"connected"', '"error"')] == [1, 1, 0]
        assert IRK not in page.content()
    assert load(folder / "rangefix.toml").targets.names == {PHONE: "Anna's phone", "watch:ben": WATCH}


def test_a_phone_is_let_in_to_the_walk_with_no_restart_and_only_with_the_token(browser, tmp_path, broker):
    write_config(tmp_path, mqtt__url=broker.url)
    with OneService(tmp_path) as service, opened(browser, service.page("setup"), "walk") as page:
        press(page, "Let a phone in")
        page.get_by_label("This machine’s name or address").fill("127.0.0.3")  # noqa: RUF001
        page.keyboard.press("Enter")
        code = page.get_by_alt_text("A QR code for http://127.0.0.3")
        wait_for(lambda: code.evaluate("image => image.naturalWidth"))
        photograph(page, "desk-walk")
        address = urlsplit(code.get_attribute("alt").removeprefix("A QR code for "))
        assert page.request.get(address._replace(path="/ui/targets").geturl()).status == 401
        with opened(browser, address._replace(query=urlsplit(service.url).query).geturl(), "walk", **POCKET) as phone:
            press(phone, "Start the walk")
            expect(page.locator("#hint")).to_have_text("Keep walking.")
        press(page, "Shut phones out")
        wait_for(lambda: not is_listening(address.port))


def test_on_a_plan_an_unknown_sensor_is_handed_to_the_map_to_be_placed(browser, tmp_path, broker, client):
    write_config(tmp_path, dict(list(HALL.items())[:6]), mqtt__url=broker.url)
    with Traffic(client, HALL, TARGETS), OneService(tmp_path) as service, opened(browser, service) as page:
        expect(page.locator("#unknown")).to_contain_text("a7")
        photograph(page, "desk-plan")
        page.get_by_role("link", name="Place a7").click()
        expect(page.locator("#hint")).to_have_text("Click where a7 is.")
        Hand(page).click(*HALL["a7"][:2])
        press(page, "Save")
        client.expect("rangefix/fixes/cart", sensors=7)


def test_a_read_only_dashboard_names_an_unknown_sensor_and_how_to_add_it(browser, tmp_path, broker, client):
    config = write_config(tmp_path, dict(list(HALL.items())[:6]), mqtt__url=broker.url)
    with Traffic(client, HALL, TARGETS), Daemon(config) as daemon, opened(browser, daemon, **POCKET) as page:
        expect(page.locator("#unknown-card")).to_contain_text(re.compile("a7.*rangefix setup", re.DOTALL))
        expect(page.locator("a:not(#to-history):visible, #unknown button")).to_have_count(0)
        photograph(page, "phone-plan")


@pytest.mark.parametrize("process", [Setup, OneService])
def test_each_page_works_under_a_path_and_in_a_frame_only_where_that_is_allowed(browser, tmp_path, broker, process):
    (tmp_path / "plan.svg").write_text(plan("Upstairs"))
    with Supervisor() as proxy, Supervisor() as friend, Supervisor() as stranger:
        picture = {"http__floor_plan": "plan.svg", "http__floor_plan_bounds": [[0, 0], [12, 9]]}
        write_config(tmp_path, mqtt__url=broker.url, http__frame_ancestors=[friend.url], **picture)
        with process(tmp_path) as service, opened(browser, "about:blank") as page:
            proxy.app, query = urlsplit(service.url).port, urlsplit(service.url).query
            friend.framed = stranger.framed = f"{proxy.url}{PREFIX}/?{query}"
            with page.expect_response(re.compile("floor-plan|picture")) as shown:
                page.goto(f"{friend.url}/sidebar")
            frame = page.frame_locator("iframe")
            if process is OneService:
                frame.get_by_role("link", name="Set up").click()
            press(frame, "Saved")
            expect(frame.locator("dialog")).to_contain_text("Your site is in")
            assert (shown.value.status, proxy.strays) == (200, [])
            with page.expect_console_message(lambda message: "frame-ancestors" in message.text):
                page.goto(f"{stranger.url}/sidebar")
            expect(frame.locator("#status")).to_have_count(0)


def test_as_an_app_it_takes_the_supervisors_broker_and_opens_with_no_login(browser, tmp_path):
    (folder := tmp_path / "config").mkdir()
    logins = f"password_file {password_file(tmp_path, {'addons': 'p@ss:/#'})}"
    with (
        Mosquitto(tmp_path, general=logins) as broker,
        Client(broker.port, "rangefix/#", prepare=lambda each: each.username_pw_set("addons", "p@ss:/#")) as client,
        House(client),
        Supervisor() as supervisor,
        _App(folder, env=supervisor.env, before=patched(HASTY)) as app,
    ):
        supervisor.app = urlsplit(app.url).port
        with opened(browser, f"{supervisor.url}/sidebar") as page:
            frame = page.frame_locator("iframe")
            expect(frame.locator("#status")).to_have_text("No broker yet")
            supervisor.mqtt = {"host": "127.0.0.1", "port": broker.port, "username": "addons", "password": "p@ss:/#"}
            expect(frame.locator("#heard")).to_contain_text("Heard 8 sensors")
            photograph(page, "app-broker")
            set_up_rooms(frame)
            open_dashboard(frame)
        client.expect("rangefix/rooms/+", zone="Office")
        spoofed = {"X-Ingress-Path": PREFIX, "X-Forwarded-For": supervisor.env["RANGEFIX_INGRESS_ADDRESS"]}
        statuses = [app.ask(path, **spoofed).status for path in ("/", "/api/draft", "/ui/targets", "/healthz")]
        assert (statuses, supervisor.strays) == ([403, 403, 403, 200], [])
        assert not re.search("addons|p@ss|p%40ss", (folder / "rangefix.toml").read_text() + app.errors + app.output)


class _App(OneService):
    """It prints no address."""

    def _wait_for_address(self):
        return self.expect_log("waiting to be set up")["dashboard"]
