"""The setup page in a real Chromium."""

import itertools
import json
import math
import re
import tomllib

import pytest
from playwright.sync_api import expect

from rangefix.config import load
from rangefix.engine.settings import Settings, Site
from tests.support.command import COMPILE_SECONDS, Daemon, patched
from tests.support.pages import POCKET, connect, opened, photograph, press, room_on
from tests.support.setup_page import IRK, NODES, PHONE, ROOMS, Hand, House, Setup, plan
from tests.support.sites import HALL, write_config
from tests.support.surveys import guessed
from tests.support.waiting import wait_for

MARKUP = "<img src=x onerror=alert(1)><b>bold</b>"


def load_plans(page, hand):
    def choose(floor):
        picture = {"name": "plan.svg", "mimeType": "image/svg+xml", "buffer": plan(floor).encode()}
        page.locator("[type=file]").set_input_files(picture)
        expect(page.get_by_role("button", name="Move", exact=True)).to_be_visible()

    choose("Ground floor")
    hand.click(1, 0.5)
    hand.click(11, 0.5)
    page.keyboard.type("20\n")  # A slip, which halves what the same wall then measures.
    press(page, "Scale")
    hand.click(2, 1)
    hand.click(22, 1)
    page.keyboard.type("10,0 m\n")
    press(page, "Add a floor above")
    choose("Upstairs")


def draw_rooms(page, hand):
    for floor, rooms in ROOMS.items():
        page.locator("#floors").get_by_text(floor).click()
        for number, (name, (left, bottom, right, top)) in enumerate(rooms.items()):
            slip = 0.06 * bool(number)  # Which snapping must take out, where the corner meets another room's.
            hand.drag((left + slip, bottom - slip), (right, top))
            page.keyboard.type(f"{name}\n")


def place_nodes(page, hand):
    for name, (x, y, z) in NODES.items():
        page.locator("#floors").get_by_text("Upstairs" if z > 3 else "Ground floor").click()
        hand.drag(page.locator(".chip", has_text=name), (x, y))


def test_from_an_empty_folder_to_the_right_room_with_no_coordinate_typed(browser, tmp_path, broker, client):
    (folder := tmp_path / "home").mkdir()
    with House(client) as house:
        with Setup(folder) as setup, opened(browser, setup) as page:
            hand = Hand(page)
            connect(page, broker)
            for title, work in (("Plan", load_plans), ("Draw", draw_rooms), ("Sensors", place_nodes)):
                page.locator("#steps").get_by_text(title).click()
                work(page, hand)
            expect(page.locator("#panel")).to_contain_text(re.compile(r"within about [\d.]+ m\. One more sensor"))
            page.locator("#steps").get_by_text("Devices").click()
            page.get_by_role("checkbox", name="Anna's phone").check()
            page.get_by_label("Name for Anna's phone").fill("anna")
            page.keyboard.press("Enter")
            expect(page.locator("li", has_text="Anna")).to_contain_text(
                "Office, Upstairs", timeout=COMPILE_SECONDS * 1e3
            )
            assert IRK not in page.content()
            press(page, "Save")
            expect(page.locator("dialog code")).to_have_text(f"rangefix run --config {folder / 'rangefix.toml'}")
            page.close()
            assert (setup.stop(), "not saved" in setup.errors) == (0, False)

        config = load(folder / "rangefix.toml")
        site = config.engine.site
        assert max(math.dist(site.sensors[name], place) for name, place in NODES.items()) < 0.15
        corners = {(zone.floor, zone.name): zone.polygon for zone in site.zones}
        assert corners["Ground floor", "Kitchen"][1] == corners["Ground floor", "Lounge"][0]
        assert (len(corners), config.targets.names, config.warnings) == (6, {PHONE: "anna"}, ())
        assert [each.file.read_text() for each in config.http.floor_plans] == [plan(floor) for floor in ROOMS]

        with (folder / "rangefix.toml").open("a") as file:  # So that tests can run side by side.
            file.write('\n[http]\nlisten = "127.0.0.1:0"\n[state]\ndirectory = "state"\n')
        with Daemon(folder / "rangefix.toml"):
            client.expect("rangefix/fixes/anna", zone="Office", floor="Upstairs")
            house.places[PHONE] = (2.5, 2.0, 1.0)
            client.expect("rangefix/fixes/anna", zone="Kitchen", floor="Ground floor")
        assert {each.topic for each in client.on("rangefix/fixes/#")} == {"rangefix/fixes/anna"}


def test_a_walk_is_surveyed_and_the_user_accepts_some_of_what_it_moves(browser, tmp_path, broker, client):
    guesses = guessed(Settings(Site(HALL)), 0).site.sensors | {"a1": HALL["a1"], "a4": HALL["a4"]}
    config = write_config(tmp_path, guesses, mqtt__url=broker.url)
    with Setup(tmp_path) as setup, opened(browser, setup, "walk") as page:
        expect(page.locator("#status")).to_have_text("Listening")
        for pin in ("a1", "a4"):
            page.get_by_role("checkbox", name=pin).check()
        press(page, "Start the walk")
        expect(page.locator("#hint")).to_have_text("Keep walking.")
        for number, place in enumerate(itertools.product(range(2, 20, 3), range(1, 12, 3), [1])):
            ranges = {name: math.dist(place, position) for name, position in HALL.items()}
            client.publish(f"rangefix/ranges/tag{number}", {"ranges": ranges})
        expect(page.locator("#panel")).to_contain_text("168 ranges recorded")
        press(page, "Survey")
        page.get_by_role("checkbox", name="a2 moves").uncheck()
        press(page, "Move 4 sensors")
        press(page, "Save")
        expect(page.locator("dialog")).to_contain_text("rangefix.toml.bak")
    found = load(config).engine.site.sensors
    assert found.pop("a2") == guesses["a2"]
    assert max(math.dist(place, HALL[name]) for name, place in found.items()) < 0.1


def test_a_phone_draws_and_undoes_and_a_desk_sees_it_and_overwrites_no_ones_edit(browser, tmp_path, broker):
    config = write_config(tmp_path, HALL | {MARKUP: (5, 5, 2)}, mqtt__url=broker.url)
    with (
        Setup(tmp_path) as setup,
        opened(browser, setup, "draw") as desk,
        opened(browser, setup, "draw", **POCKET) as page,
    ):
        press(page, "Any shape")
        box = page.locator("#viewport").bounding_box()
        for right, down in ((0.2, 0.3), (0.8, 0.3), (0.5, 0.8), (0.2, 0.3)):
            page.touchscreen.tap(box["x"] + right * box["width"], box["y"] + down * box["height"])
        page.keyboard.type(f"{MARKUP}\n")
        expect(desk.get_by_label("Room name")).to_have_value(MARKUP)
        for name, rooms in (("Undo", 1), ("Undo", 0), ("Redo", 1), ("Redo", 1)):
            press(page, name)
            expect(desk.get_by_label("Room name")).to_have_count(rooms)
        expect(desk.get_by_label("Room name")).to_have_value(MARKUP)
        for step in ("Broker", "Plan", "Devices", "Walk", "Sensors"):
            page.locator("#steps").get_by_text(step).tap()
            assert page.evaluate("[document.documentElement, panel].every(box => box.scrollWidth <= box.clientWidth)")
        expect(page.locator("#panel")).to_contain_text(MARKUP)
        assert page.locator("main img, main b").count() == 0

        config.write_text(theirs := config.read_text() + "# by hand\n")
        press(desk, "Save")
        expect(desk.locator("dialog")).to_contain_text("has changed since it was opened")
        press(desk, "Save mine beside it")
        expect(desk.locator("dialog code")).to_contain_text("rangefix-2.toml")
    assert config.read_text() == theirs
    assert [(zone.name, len(zone.polygon)) for zone in load(tmp_path / "rangefix-2.toml").engine.site.zones] == [
        (MARKUP, 3)
    ]


def test_rooms_and_points_that_are_tapped_teach_a_map_which_the_saved_config_uses(browser, tmp_path, broker, client):
    tables = ['[[sources]]\nformat = "espresense"']
    for level, (floor, rooms) in enumerate(ROOMS.items()):
        tables.append(f'[[floors]]\nname = "{floor}"\nheights = [{2.8 * level}, {2.8 * (level + 1)}]')
        for name, (a, b, c, d) in rooms.items():
            tables.append(
                f'[[zones]]\nname = "{name}"\nfloor = "{floor}"\npolygon = {[[a, b], [c, b], [c, d], [a, d]]}'
            )
    config = write_config(tmp_path, NODES, mqtt__url=broker.url, targets__include=[PHONE], tail="\n".join(tables))
    with House(client) as house, Setup(tmp_path) as setup, opened(browser, setup, "walk") as page:

        def linger():
            enough = setup.ask("/api/state").data["walk"]["ranges"] + 3 * len(NODES)
            wait_for(lambda: setup.ask("/api/state").data["walk"]["ranges"] >= enough)

        expect(page.get_by_label("The device in your hand")).to_contain_text("irk:hidden")
        page.locator("#teaching").get_by_role("button", name="Office").click()
        expect(page.locator("#hint")).to_contain_text("Move about in Office")
        linger()
        house.places[PHONE] = (3.0, 6.0, 1.0)
        page.locator("#floors").get_by_text("Ground floor").click()
        Hand(page).click(3, 6)
        expect(page.locator("#hint")).to_contain_text("Stand there")
        linger()
        press(page, "Learn from it")
        expect(page.locator("#panel")).to_contain_text("Save to use it", timeout=COMPILE_SECONDS * 1e3)
        press(page, "Save")
        expect(page.locator("dialog")).to_contain_text("Start the daemon")
    taught = json.loads((tmp_path / tomllib.loads(config.read_text())["calibration"]["map"]).read_text())
    (taught,) = taught["lessons"]
    assert any(math.dist(place, (3, 6, 1)) < 0.1 for place in taught["places"])
    assert any(x > 6 and y < 4.5 and z == 3.8 for x, y, z in taught["places"])
    assert load(config).warnings == ()


def test_floors_corners_and_sensors_are_adjusted_and_stay_together(browser, tmp_path, broker):
    room = '[[zones]]\nname = "Shop"\npolygon = [[0, 0], [10, 0], [10, 6], [0, 6]]'
    config = write_config(tmp_path, mqtt__url=broker.url, tail=room)
    with Setup(tmp_path) as setup, opened(browser, setup, "draw") as page:
        hand = Hand(page)

        def enter(label, text):
            page.get_by_label(label, exact=True).first.fill(text)
            page.keyboard.press("Enter")

        press(page, "Adjust")
        hand.click(3, 3)
        hand.drag((10, 6), (12, 8))
        hand.drag((5, 0), (5, 2))
        page.locator("#steps").get_by_text("Plan").click()
        press(page, "Add one below")
        press(page, "Remove Basement, with its rooms and sensors")
        press(page, "Add a floor above")
        enter("Floor name", "Loft")
        page.locator("#steps").get_by_text("Sensors").click()
        enter("One that is not heard yet", "b1")
        hand.click(4, 9)
        hand.drag((4, 9), (6, 9))
        enter("Height of b1 above its floor", "2")
        press(page, "Remove a7")
        page.locator("#steps").get_by_text("Plan").click()
        enter("Height of Ground floor, floor to floor", "4")
        press(page, "Save")
        expect(page.locator("dialog")).to_contain_text("Start the daemon")
    site = load(config).engine.site
    assert [(floor.name, floor.heights) for floor in site.floors] == [("Ground floor", (0, 4)), ("Loft", (4, 6.8))]
    assert site.sensors.pop("b1") == pytest.approx((6, 9, 6), abs=0.1)
    assert site.sensors == {name: place for name, place in HALL.items() if name != "a7"}
    corners = [(0, 0), (5, 2), (10, 0), (12, 8), (0, 6)]
    assert (site.zones[0].floor, max(map(math.dist, site.zones[0].polygon, corners)) < 0.15) == ("Ground floor", True)


def test_from_an_empty_folder_to_rooms_with_no_plan_a_correction_and_then_a_plan(browser, tmp_path, broker, client):
    (folder := tmp_path / "home").mkdir()
    with House(client) as house, Setup(folder) as setup, opened(browser, setup) as page:

        def enter(label, text):
            page.get_by_label(label, exact=True).fill(text)
            page.keyboard.press("Enter")

        def room(name):
            return room_on(page, name)

        def save():
            press(page, "Save")
            press(page, "Close")
            return load(folder / "rangefix.toml")

        connect(page, broker)
        press(page, "Next: Rooms")
        press(page, "Use their names as rooms")
        enter("Room of sofa", "Lounge")
        press(page, "Add a floor above")
        enter("Room of wardrobe", "Bedroom")
        for node in (name for name, (_, _, z) in NODES.items() if z > 3):
            page.get_by_label(f"Floor of {node}", exact=True).select_option("Upstairs")
        enter("Another room", "Pantry")
        press(page, "Next: Devices")
        page.get_by_role("checkbox", name="Anna's phone").check()
        expect(room("Office")).to_contain_text("Anna's phone", timeout=COMPILE_SECONDS * 1e3)
        site = save().engine.site
        assert (site.has_plan, site.rooms["sofa"], len(site.zones)) == (False, site.rooms["lounge"], 7)

        press(page, "Next: Walk")
        expect(page.locator("#correcting")).to_contain_text("It seems to be in Office, Upstairs")
        page.locator("#correcting").get_by_role("button", name="Bathroom").click()
        expect(room("Bathroom")).to_contain_text("Anna's phone")
        expect(page.locator("#lessons")).to_contain_text(re.compile("in 'Bathroom'.*a correction.*Teach it for longer"))
        assert len(save().engine.lessons) == 1
        press(page, "Remove lesson 1")
        expect(room("Office")).to_contain_text("Anna's phone")
        assert len(load(folder / "rangefix.toml").engine.lessons) == 1

        page.locator("#steps").get_by_text("Rooms").click()
        press(page, "Remove Pantry")
        page.locator("#steps").get_by_text("Draw").click()
        hand = Hand(page)
        for floor, rooms in ROOMS.items():
            page.locator("#floors").get_by_text(floor).click()
            for name, (left, bottom, right, top) in rooms.items():
                press(page, name)
                hand.drag((left, bottom), (right, top))
        assert not save().engine.site.has_plan
        press(page, "Next: Sensors")
        place_nodes(page, hand)
        config = save()
        house.places.clear()
    site = config.engine.site
    assert (site.has_plan, len(site.zones), config.engine.lessons, config.warnings) == (True, 6, (), ())
    assert max(math.dist(site.sensors[name], place) for name, place in NODES.items()) < 0.15


def test_rooms_and_sensors_are_placed_from_the_keyboard_alone(browser, tmp_path, broker):
    config = write_config(tmp_path, mqtt__url=broker.url)
    with Setup(tmp_path) as setup, opened(browser, setup, "draw") as page:

        def keys(text):
            for key in text.split():
                page.keyboard.press(f"Arrow{key}" if key in ("Left", "Right", "Up", "Down") else key)

        def choose(name):
            page.get_by_role("button", name=name, exact=True).press("Enter")

        def cursor():
            text = page.locator("#cursor").inner_text().replace("−", "-")
            return pytest.approx([float(each) for each in re.findall(r"-?[\d.]+", text)], abs=0.15)

        choose("Rectangle")
        first = cursor()
        keys("Enter Right Right Right Right Up Up Up")
        opposite = cursor()
        photograph(page, "desk-keyboard")
        keys("Enter")
        page.keyboard.type("Shop\n")
        choose("Any shape")
        keys("Left Left Left Left Left Left Enter Left Left Left Space Down Down Down Enter Enter")
        page.keyboard.type("Yard\n")
        choose("Sensors")
        page.get_by_label("One that is not heard yet").focus()
        page.keyboard.type("b1\n")
        keys("Down Down Enter")
        expect(page.get_by_label("Height of b1")).to_be_visible()
        keys("Enter Right Right Shift+ArrowUp")
        place = cursor()
        keys("Enter")
        choose("Save")
        expect(page.locator("dialog")).to_contain_text("Start the daemon")
    site = load(config).engine.site
    shop, yard = site.zones
    assert (shop.name, list(shop.polygon[0]), list(shop.polygon[2])) == ("Shop", first, opposite)
    assert (yard.name, len(yard.polygon), list(site.sensors["b1"][:2])) == ("Yard", 3, place)


def test_what_was_drawn_on_a_plan_follows_its_scale_and_what_came_before_it_stays(browser, tmp_path, broker):
    (tmp_path / "plan.svg").write_text(plan("Upstairs"))
    picture = {"http__floor_plan": "plan.svg", "http__floor_plan_bounds": [[0, 0], [20, 15]]}
    room = '[[zones]]\nname = "Shop"\npolygon = [[0, 0], [10, 0], [10, 6], [0, 6]]'
    config = write_config(tmp_path, mqtt__url=broker.url, tail=room, **picture)
    with Setup(tmp_path) as setup, opened(browser, setup, "plan") as page:

        def scale(wall, metres):
            Hand(page).click(0, 1)
            Hand(page).click(wall, 1)
            page.keyboard.type(f"{metres}\n")
            press(page, "Save")
            press(page, "Close")
            saved = load(config)
            return (
                saved.http.floor_plan_bounds[1][0],
                saved.engine.site.zones[0].polygon[2][0],
                saved.engine.site.sensors["a3"][0],
            )

        press(page, "Scale")
        assert scale(20, 10) == pytest.approx((10, 5, 10), abs=0.1)
        other = {"name": "plan.svg", "mimeType": "image/svg+xml", "buffer": plan("Ground floor").encode()}
        page.locator("[type=file]").set_input_files(other)
        expect(page.locator("#save")).to_have_text("Save")
        press(page, "Scale")
        assert scale(10, 12) == pytest.approx((12, 5, 10), abs=0.1)


def test_devices_are_listed_nearest_first_with_those_gone_folded_and_a_held_one_on_top(
    browser, tmp_path, broker, client
):
    write_config(tmp_path, NODES, mqtt__url=broker.url, tail='[[sources]]\nformat = "espresense"')
    hasty = patched("from rangefix.service.setup import views\nviews.AWAY_SECONDS = 3")
    with House(client) as house, Setup(tmp_path, before=hasty) as setup, opened(browser, setup, "devices") as page:
        rows = page.locator("#devices li")
        house.places[PHONE] = (7.0, 3.5, 3.8)
        expect(rows).to_contain_text(["Keys", "Anna's phone", "apple:1005"])
        for number in range(40):
            client.publish(f"espresense/devices/passer{number}/hall", {"distance": 9})
        house.places["apple:1005:9-26"] = (1.7, 7.9, 1.2)
        expect(rows.first).to_contain_text(re.compile("apple:1005.*held to hall"))
        expect(page.get_by_role("button", name="Show 40 devices no longer heard")).to_be_in_viewport()
        expect(rows).to_have_count(3)
        expect(page.get_by_label("Home Assistant")).to_be_in_viewport()
        photograph(page, "desk-devices")
        press(page, "Show 40 devices no longer heard")
        expect(rows).to_have_count(43)
