"""The dashboard in a real Chromium."""

import re
from contextlib import contextmanager

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from rangefix.config.http import FloorPlanSettings
from rangefix.engine.events import Patch
from rangefix.engine.settings import Floor, Site, Zone
from rangefix.service.web.stats import DaemonStats
from tests.support.client import Traffic
from tests.support.command import Daemon
from tests.support.setup_page import Hand
from tests.support.sites import HALL, TARGETS, write_config
from tests.support.waiting import wait_for
from tests.support.web import SITE, Served, alert, fix, health

MARKUP = "<img src=x onerror=document.title='run'><b>bold</b>"
PAINTED = """id => {
    const canvas = document.getElementById(id);
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((value, index) => index % 4 === 3 && value).length;
}"""
WRITTEN = """
window.written = {};
const fillText = CanvasRenderingContext2D.prototype.fillText;
CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
    written[text] = { x, y, width: this.measureText(text).width };
    fillText.call(this, text, x, y);
};
"""


@contextmanager
def opened(browser, url, **options):
    """A page that must throw no error, and ask nothing of another host."""
    with browser.new_context(**options) as context:
        page, errors, requests = context.new_page(), [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(url)
        yield page
        assert errors == []
        assert all(each.startswith(url) for each in requests)


def test_an_operator_follows_a_fault_on_the_real_daemon(browser, tmp_path, broker, client):
    with (
        Daemon(write_config(tmp_path, mqtt__url=broker.url, alerts__fire_after=1)) as daemon,
        opened(browser, daemon.url) as page,
    ):
        expect(page.locator("#notice")).to_contain_text("Waiting for ranges")
        expect(page.locator("#notice")).to_contain_text("rangefix check --config FILE --live")
        with Traffic(client, HALL, TARGETS) as traffic:
            traffic.errors = {"a4": -2.0}
            expect(page.locator("#firing")).to_contain_text("a4 reads 2.0 m short")
            expect(page.locator("#sensors tr", has_text="a4")).to_contain_text("Faulty")
            page.locator("#targets").get_by_text("cart").click()
            expect(page.locator("#detail tr", has_text="a4")).to_contain_text("rejected")
            expect(page.locator("#detail tr", has_text="a1")).to_contain_text("used")
        broker.kill()
        expect(page.locator("#status")).to_have_text("No broker")
        daemon.stop()
        expect(page.locator("#status")).to_have_text("Disconnected")
        expect(page.locator("#notice")).to_contain_text("cannot be reached")


def test_a_suspect_sensor_is_listed_with_what_would_settle_it(browser):
    with Served() as served, opened(browser, served.url) as page:
        served.observe(replace(health("a4"), state="pending", probability=0.83, advice=f"Carry a tag. {MARKUP}"))
        expect(page.locator("#pending")).to_contain_text("Suspect · 83% likely")
        page.locator("#pending button").click()
        expect(page.locator("#detail")).to_contain_text(f"Carry a tag. {MARKUP}")
        served.observe(health("a4"))
        expect(page.locator("#pending")).to_be_empty()


def test_markup_in_any_name_stays_text(browser):
    site = Site(SITE.sensors | {MARKUP: (5, 5, 2)}, zones=(Zone(MARKUP, ((0, 0), (9, 0), (9, 9))),))
    with Served(site) as served, opened(browser, served.url) as page:
        served.observe(fix(MARKUP, zone=MARKUP, outliers=[MARKUP]), fix("__proto__"), alert(MARKUP), health(MARKUP))
        page.locator("#targets").get_by_text(MARKUP).first.click()
        for panel in ("#detail", "#firing", "#sensors"):
            expect(page.locator(panel)).to_contain_text(MARKUP)
        assert (page.locator("main img, main b").count(), page.title()) == (0, "(1) rangefix")


def test_the_map_draws_pans_and_zooms(browser):
    with Served() as served, opened(browser, served.url) as page:
        served.observe(fix(x=10, y=5))
        expect(page.locator("#targets")).to_contain_text("cart")
        wait_for(lambda: page.evaluate(PAINTED, "live"))
        fitted = page.locator("#scale-length").inner_text()
        for _ in range(4):
            page.locator("#zoom-in").click()
        expect(page.locator("#scale-length")).not_to_have_text(fitted)

        box = page.locator("#viewport").bounding_box()
        page.mouse.move(box["x"] + 5, box["y"] + 50)
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] - 5, box["y"] + box["height"] - 5, steps=4)
        page.mouse.up()
        page.locator("#fit").click()
        expect(page.locator("#scale-length")).to_have_text(fitted)
        page.locator("#viewport").click()  # The target is at the middle of the site.
        expect(page.locator("#detail")).to_contain_text("10.00, 5.00")


def test_a_phone_shows_a_thousand_targets_and_finds_one(browser):
    phone = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
    with Served() as served, opened(browser, served.url, **phone) as page:
        served.source.now = DaemonStats(connected=True, fixes=1000)
        served.observe(*(fix(f"tag-{number}", number % 40 / 2, number // 40 / 2.5) for number in range(1000)))
        expect(page.locator("#totals")).to_contain_text("1,000")
        page.locator("#search").fill("tag-777")
        expect(page.locator("#targets li")).to_have_count(1)
        page.locator("#targets").get_by_text("tag-777").tap()
        expect(page.locator("#detail")).to_contain_text("8.50, 7.60")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_map_shows_one_floor_and_follows_a_selected_target_upstairs(browser, tmp_path):
    (plan := tmp_path / "up.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 2 1"/>')
    site = Site(SITE.sensors | {"b1": (10, 5, 4)}, floors=(Floor("down", (0, 3), 1), Floor(MARKUP, (3, 6), 4)))
    plans = (FloorPlanSettings(MARKUP, plan, ((0, 0), (20, 10))),)
    with Served(site, floor_plans=plans) as served, opened(browser, served.url) as page:
        served.observe(fix(x=10, y=5, floor="down"))
        shown = page.locator("#floors [aria-pressed=true]")
        expect(shown).to_have_text("down1")
        Hand(page).click(10, 5)  # b1 is right above it.
        expect(page.locator("#cursor")).to_have_text(re.compile(r"x (9\.9|10\.0)\d, y (4\.9|5\.0)\d"))
        expect(page.locator("#detail h2")).to_contain_text("cart")
        with page.expect_response("**/ui/floor-plan?*") as picture:
            served.observe(fix(x=2, y=2, floor=MARKUP))
        assert picture.value.ok
        expect(shown).to_contain_text(MARKUP)
        Hand(page).click(10, 5)
        expect(page.locator("#detail h2")).to_contain_text("b1")


@pytest.mark.parametrize("width", [1440, 360])
def test_long_names_clip_no_column_and_the_legend_shows(browser, width):
    name = "the sensor behind the big bookcase in the living room"
    site = Site(SITE.sensors | {name: (5, 5, 2)})
    with Served(site) as served, opened(browser, served.url, viewport={"width": width, "height": 900}) as page:
        served.observe(health(name, "faulty", offset=-12.34, noise=10.5, residual=-12.5), alert(name, "resolved"))
        expect(page.locator("#sensors")).to_contain_text("10.50")
        assert page.locator("#sensors-card .scroll").evaluate("box => box.scrollWidth <= box.clientWidth")
        expect(page.locator("#legend").get_by_text("Unheard")).to_be_visible()
        expect(page.locator("#resolved")).to_contain_text("Resolved · offset")


def test_the_names_of_zones_that_share_a_corner_do_not_collide(browser):
    zones = tuple(
        Zone(f"Zone {size}", ((2, 10 - size), (2 + size, 10 - size), (2 + size, 10), (2, 10))) for size in (5, 7)
    )
    with Served(Site(SITE.sensors, zones=zones)) as served, opened(browser, served.url) as page:
        page.add_init_script(WRITTEN)
        page.reload()
        page.wait_for_function("() => written['Zone 5'] && written['Zone 7']")
        first, second = page.evaluate("() => [written['Zone 5'], written['Zone 7']]")
        assert abs(first["y"] - second["y"]) >= 12 or abs(first["x"] - second["x"]) >= first["width"]


def test_a_selected_sensor_shows_where_it_reads_right_is_blocked_and_is_not_heard(browser):
    def patch(left, state, excess=0.0):
        return Patch([(left, 2), (left + 5, 2), (left + 5, 8), (left, 8)], state, excess, None)

    def tint(x):
        """The mean red, green and blue of the ground about a place."""
        (left, top), box = Hand(page).pixel(x, 5), page.locator("#viewport").bounding_box()
        script = "at => [...ground.getContext('2d').getImageData(...at, 18, 18).data]"
        data = page.evaluate(script, [left - box["x"], top - box["y"]])
        return [sum(data[channel::4]) / 18**2 for channel in range(3)]

    with Served() as served, opened(browser, served.url) as page:
        served.source.coverage = {"a1": [patch(1, "right"), patch(7, "blocked", 1.3), patch(13, "unheard")]}
        page.locator("#sensors").get_by_text("a1").click()
        expect(page.locator("#patches")).to_contain_text("Blocked: 1 place, up to 1.30 m long")
        wait_for(lambda: tint(3)[1] > tint(3)[0] + 20)
        assert (tint(9)[0] > tint(9)[2] + 20, max(tint(15)) < 235) == (True, True)
        page.locator("#sensors").get_by_text("a2").click()
        expect(page.locator("#patches")).to_contain_text("once targets have moved")
        wait_for(lambda: min(tint(9)) > 240)
