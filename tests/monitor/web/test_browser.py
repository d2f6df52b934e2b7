"""Real Chromium, on the real service, fed through real Mosquitto."""

import math
import re
import signal
import time
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from monitor.web.access.credentials import hash_password
from monitor.web.dashboard.pages import PAGES
from processors.waves.steps import WAVES_ROLLING
from tests.browser import PHONE, Tab, chromium
from tests.dashboard_site import LONG_NAME, MARKUP, SEA, TURBINES, ZONE, store_results
from tests.servers import Listener, Mosquitto, serve_site
from tests.support import Site, wait_for

ALARM_TOPIC = "tidemon/o2/alarms/thrust_high"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


class Plant:
    def __init__(self, folder, top=""):
        with Site(folder / "live", TURBINES).writing() as store:
            self.began = time.time_ns()
            store_results(store, self.began)
            # The last whole record could go stale during a test.
            with store.change("o2") as change:
                change.put_results([WAVES_ROLLING.row(self.began, ["spectral"], **SEA)])
        self.broker = Mosquitto(folder)
        self.client = Listener(self.broker.port, "tidemon/+/alarms/#")
        self.service = serve_site(folder, TURBINES, self.broker, top=ZONE + top)[1]

    def send(self, turbine="o2", **values):
        self.client.publish(f"tidemon/{turbine}/data/loads", {"time": time.time()} | values)

    def kill(self):
        for part in (self.service, self.client, self.broker):
            part.kill()


@pytest.fixture(scope="module")
def plant(browser, tmp_path_factory):
    plant = Plant(tmp_path_factory.mktemp("plant"))
    yield plant
    plant.kill()


@pytest.fixture
def tab(browser, plant, started):
    return started(Tab(browser, plant.service.url))


def plotted(page, selector, expression):
    expect(page.locator(f"{selector} .plot .scatterlayer .trace").first).to_be_attached()
    return page.locator(f"{selector} .plot").evaluate(f"plot => {expression}")


def test_an_overload_arrives_is_acknowledged_and_is_shelved(plant, tab, started):
    page = tab.open("/?turbine=o2")
    expect(page.locator("#banner")).to_be_visible()
    now, thrust = time.time(), [600, 700, 1234.5, 950]
    plant.send(time=[now + it / 1000 for it in range(4)], thrust=thrust)

    alarm = page.locator('[data-alarm="o2:thrust_high"]')
    expect(alarm).to_contain_text("against a limit of 900 kN")
    expect(page.locator("#banner")).to_contain_text("thrust_high")
    expect(page).to_have_title(re.compile("ALARM thrust_high"))

    # The focus has to outlast updates, or the key would go nowhere.
    alarm.get_by_role("button", name="Acknowledge").focus()
    plant.send(time=now + 0.004, thrust=960)
    expect(page.locator('[data-load="thrust"]')).to_contain_text("960 kN")
    page.keyboard.press("Enter")
    expect(alarm).to_contain_text("Active, acknowledged")
    expect(alarm).to_be_focused()
    wait_for(lambda: any(it["acknowledged"] for it in plant.client.heard(ALARM_TOPIC)), "the state")
    latecomer = started(Listener(plant.broker.port, ALARM_TOPIC))
    (retained,) = wait_for(lambda: latecomer.heard(ALARM_TOPIC), "the retained message")
    assert (retained["state"], retained["by"]) == ("acknowledged", "local")

    plant.send(time=now + 3, thrust=970)
    alarm.get_by_role("button", name="Waveform").click()
    drawn = plotted(page, "#waveform", "plot.data[0].y.filter(Boolean)")
    assert drawn[drawn.index(1234.5) - 2 :][:4] == thrust
    expect(page.locator("#waveform")).to_contain_text("limit 900 kN")
    page.keyboard.press("Escape")

    alarm.get_by_role("button", name="Shelve").click()
    page.get_by_label("Why").fill(MARKUP)
    plant.send(time=now + 3.1, thrust=980)
    expect(page.locator('[data-load="thrust"]')).to_contain_text("980 kN")
    page.keyboard.press("Enter")
    expect(alarm).to_contain_text("Active, shelved until")
    expect(page.locator("#banner")).to_contain_text("1 shelved")
    expect(tab.open("/alarms").locator("#history")).to_contain_text(MARKUP)
    page.get_by_role("button", name="Unshelve").click()
    expect(alarm).to_contain_text("Active, unacknowledged")
    assert tab.faults == []


def test_a_click_does_not_land_on_an_alarm_that_has_moved_under_it(
    browser, serve, mosquitto, client, started
):
    rules = "[turbines.o2.alarms]\nx = { channel = 'x', above = 9 }\n"
    rules += "y = { channel = 'y', above = 9, priority = 'critical' }"
    tab = started(Tab(browser, serve(rules, mosquitto)[1].url))
    client.publish("tidemon/o2/data/a", {"time": time.time(), "x": 10})
    page = tab.open("/alarms")
    page.mouse.move(1, 1)
    page.get_by_role("button", name="Acknowledge o2:x").hover()
    client.publish("tidemon/o2/data/a", {"time": time.time(), "y": 10})
    expect(page.locator("[data-alarm]").first).to_have_attribute("data-alarm", "o2:y")
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("#outcome")).to_contain_text("The list moved")
    page.get_by_role("button", name="Acknowledge o2:x").click()
    expect(page.locator('[data-alarm="o2:x"]')).to_have_attribute("data-state", "acknowledged")
    expect(page.locator('[data-alarm="o2:y"]')).to_have_attribute("data-state", "active")
    tab.open("/fleet")  # which a lone turbine's navigation does not list
    expect(page.locator("#unstarted")).to_have_count(0)
    assert tab.faults == []


@pytest.mark.parametrize("device", [{}, PHONE | {"color_scheme": "dark"}], ids=["desktop", "phone"])
def test_every_page_is_clean(browser, plant, started, device):
    tab = started(Tab(browser, plant.service.url, **device))
    plant.send(power=1500, tide_speed=2)
    for page in PAGES.values():
        for turbine in [""] if page.name == "fleet" else ["o2", LONG_NAME]:
            tab.open(f"{page.path}?turbine={turbine}")
            tab.wait_for_charts()
            expect(tab.page.locator("main")).not_to_contain_text("Not updated")
            assert (tab.faults, tab.overflow()) == ([], 0), (page.name, turbine)


def test_figures_are_the_known_ones_and_go_stale_by_the_servers_clock(plant, tab):
    page = tab.page
    page.clock.set_system_time(datetime(2001, 1, 1, tzinfo=UTC))
    tab.open("/?turbine=o2")
    plant.send(power=1987.6, tide_speed=-2.346)
    plant.send(LONG_NAME, time=time.time() - 600, power=12)
    power = page.locator('[data-figure="power"]')
    expect(power).to_contain_text(re.compile(r"\d s ago\s+1\s988 kW"))
    expect(page.locator('[data-figure="flow"]')).to_contain_text("\N{MINUS SIGN}2.35 m/s ← Ebb")
    expect(page.locator('[data-figure="hs"]')).to_contain_text("1.23 m 1.01 to 1.52 m")
    rounded_up = 60 * math.ceil(plant.began / 60e9 + 90.5)
    slack = datetime.fromtimestamp(rounded_up, ZoneInfo("Europe/London"))
    expect(page.locator('[data-figure="slack"]')).to_contain_text(f"{slack:%H:%M}")
    expect(power.get_by_text("Stale")).to_be_hidden()

    tab.open(f"/?turbine={LONG_NAME}")
    expect(power).to_contain_text(re.compile(r"1\d min ago\s+12.0"))
    expect(power.get_by_text("Stale")).to_be_visible()

    tab.open("/fatigue?turbine=o2")
    expect(page.locator("[data-life]")).to_contain_text(re.compile("1.23 %.*2 h 30 min.*50", re.S))
    expect(page.locator("[data-del]")).to_contain_text("101 kN 102 kN 103 kN 95 % coverage 104 kN")


def test_a_trend_keeps_its_peak_its_zoom_and_its_name(plant, tab):
    now, values = time.time(), [1.0] * 5000
    values[2500] = 77.0
    stamps = [now - 50 + it / 100 for it in range(5000)]
    plant.client.publish(f"tidemon/{LONG_NAME}/data/odd", {"time": stamps, MARKUP: values})
    page = tab.open(f"/?turbine={LONG_NAME}")
    page.get_by_role("link", name=MARKUP).click()
    expect(page.locator("figure h2")).to_have_text(MARKUP)
    assert plotted(page, "main", "Math.max(...plot.data[0].y)") == 77

    area = page.locator(".nsewdrag").bounding_box()
    page.mouse.move(area["x"] + 0.9 * area["width"], area["y"] + 50)
    page.mouse.down()
    page.mouse.move(area["x"] + area["width"] - 1, area["y"] + 50, steps=3)
    page.mouse.up()
    expect(page.get_by_role("link", name="Back to now")).to_be_visible()
    page.reload()
    start, end = plotted(page, "main", "plot.layout.xaxis.range")
    assert end - start == pytest.approx(360_000, rel=0.05)
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert ",77" in download.value.path().read_text()
    assert tab.faults == []


def test_what_is_typed_into_the_plan_outlasts_updates_and_is_what_is_asked(tab):
    page = tab.open("/plan?turbine=o2&span=2d&duration=1h&max_current_m_s=1")
    page.get_by_label("Duration").fill("40 minutes")
    page.get_by_label("Daylight only").check()
    page.get_by_label("Max Hs").focus()
    stamp = page.locator("[data-access]")
    expect(stamp).not_to_have_attribute("data-at", stamp.get_attribute("data-at"))
    page.keyboard.press("Enter")
    expect(page.locator("main [role=alert]")).to_contain_text("Duration should be a length")
    expect(page).to_have_url(re.compile(r"duration=40\+minutes.*daylight=true.*span=2d"))
    expect(page.get_by_label("Daylight only")).to_be_checked()
    assert tab.faults == []


def test_an_axis_is_right_across_both_clock_changes(tab):
    def labels(start, hours):
        first = datetime.fromisoformat(start).timestamp() * 1000
        ticks = page.evaluate(
            "async span => (await import('/static/ticks.js')).timeTicks(...span, 300)",
            [first, first + hours * 3_600_000],
        )
        assert ticks["tickvals"] == [first + it * 3_600_000 for it in range(hours)]
        return [it.replace("<br>", " ").strip() for it in ticks["ticktext"]]

    page = tab.open("/reports")
    assert labels("2025-10-25T23:00Z", 4) == ["00:00 26 Oct BST", "01:00", "01:00 GMT", "02:00"]
    assert labels("2026-03-29T00:00Z", 3) == ["00:00 29 Mar GMT", "02:00 BST", "03:00"]


def test_a_page_whose_scripts_do_not_start_says_so(tab):
    tab.page.route("**/static/morph.js", lambda route: route.abort())
    warning = tab.open("/?turbine=o2").locator("#unstarted")
    warning.evaluate("it => it.getAnimations().forEach(wait => wait.finish())")
    expect(warning).to_be_visible()


def test_a_viewer_sees_a_hung_service_and_a_lost_broker(browser, tmp_path, started):
    password = "a long enough password"
    user = f'web.users.guest = {{ role = "viewer", password_hash = "{hash_password(password)}" }}\n'
    plant = started(Plant(tmp_path, user))
    page = started(Tab(browser, plant.service.url)).open("/?turbine=o2")
    page.get_by_label("Name").fill("guest")
    page.get_by_label("Password").fill(password)
    page.keyboard.press("Enter")
    plant.send(thrust=1000)
    expect(page.locator('[data-alarm="o2:thrust_high"] button')).to_have_text(["Waveform"])

    lost, sea = page.locator("#lost"), page.locator('[data-figure="hs"]')
    expect(page.locator("#unstarted")).to_have_count(0)
    plant.service.process.send_signal(signal.SIGSTOP)
    expect(lost).to_be_visible()
    expect(sea.get_by_text("Stale")).to_be_visible()
    expect(page).to_have_title(re.compile("NO CONNECTION"))
    age = page.locator('[data-load="thrust"] .age')
    expect(age).not_to_have_text(age.text_content())

    plant.service.process.send_signal(signal.SIGCONT)
    expect(lost).to_be_hidden()
    expect(sea.get_by_text("Stale")).to_be_hidden()
    plant.broker.kill()
    expect(page.locator("#banner")).to_contain_text("NO CONNECTION to the broker")

    page.context.clear_cookies()
    expect(page).to_have_url(re.compile(r"/login\?next=.*turbine"))
