"""The page in headless Chromium."""

import shutil

import numpy as np
import pytest
from reports import RATE, excerpts, noise, record, stretch, warned

from epilog_cli.page import Page

webdriver = pytest.importorskip("selenium.webdriver")
support = pytest.importorskip("selenium.webdriver.support.wait")
CHROMIUM, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")
pytestmark = pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="needs chromium and chromedriver")

MARKUP = '</script><img src=x onerror="document.title=1"><!-- $rows ${style} 部屋'
PATIENCE = 60  # seconds, for a busy machine


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    for flag in ("headless", "no-sandbox", "disable-gpu", "disable-dev-shm-usage", "mute-audio"):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")  # offline
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield driver


class Tab:
    def __init__(self, browser, path):
        self.browser, self.path = browser, path

    def open(self, *files, width=1200):
        page = Page()
        for file in files:
            page.add(*file)
        page.save(self.path)
        metrics = {"width": width, "height": 1000, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        self.browser.get(self.path.as_uri())
        self.settle()

    def settle(self):
        self.wait("byId('stage').ariaBusy !== 'true'")

    def wait(self, condition):
        support.WebDriverWait(self.browser, PATIENCE, 0.05).until(lambda _: self.value(condition))

    def value(self, expression):
        return self.browser.execute_script(f"return {expression}")

    def texts(self, selector):
        return self.value(f"[...document.querySelectorAll({selector!r})].map((node) => node.textContent)")

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def press(self, keys):
        webdriver.ActionChains(self.browser, 0).send_keys(keys).perform()


@pytest.fixture
def tab(browser, tmp_path):
    yield Tab(browser, tmp_path / "report.html")
    assert browser.get_log("browser") == []  # a script's error, or an attempt to load anything


def tone(hertz, seconds=4):
    return 0.1 * np.sin(2 * np.pi * hertz * np.arange(seconds * RATE) / RATE)[:, None]


def test_one_key_switches_what_is_heard_and_keeps_the_position(tab):
    tab.open((record(), excerpts(tone(500) + 0.5 * tone(2000), tone(500))))
    stage = tab.find("#stage")
    webdriver.ActionChains(tab.browser, 0).move_to_element_with_offset(
        stage, stage.size["width"] // 4, 0
    ).click().perform()
    for title in ("After", "Removed", "Before"):
        tab.press("s")
        assert tab.texts("#versions [aria-pressed=true]") == tab.texts(".panel.on b") == [title]
        assert tab.texts("#clock") == ["0:03.0"]
    assert tab.find("#head").location["x"] == pytest.approx(stage.location["x"] + 0.75 * stage.size["width"], abs=3)

    # Listen in on what goes to the loudspeakers.
    tab.browser.execute_script("""
        window.ear = new AnalyserNode(listening.player.context, {fftSize: 1024, smoothingTimeConstant: 0});
        const connect = GainNode.prototype.connect;
        GainNode.prototype.connect = function (to) { connect.call(this, ear); return connect.call(this, to); };
        window.hears = (hertz) => {
          const levels = new Float32Array(512);
          ear.getFloatFrequencyData(levels);
          return levels[Math.round(hertz * 1024 / 48000)] > -60;
        };""")
    tab.press(" ")
    for condition in ("hears(500) && hears(2000)", "hears(500) && !hears(2000)", "!hears(500) && hears(2000)"):
        tab.wait(condition)
        tab.press("s")
    tab.press(" ")
    assert tab.texts("#play") == ["Play"]

    for panel, hertz in ((1, 500), (2, 2000)):
        column = f"document.querySelectorAll('canvas')[{panel}].getContext('2d').getImageData(700, 0, 1, 256).data"
        brightness = np.reshape(tab.value(f"[...{column}]"), (-1, 4)).sum(axis=1)
        assert 4000 * (1 - brightness.argmax() / 256) ** 2 == pytest.approx(hertz, rel=0.05)


def test_a_long_file_says_that_it_has_excerpts_and_shows_stretches_and_warnings(tab):
    parts = [stretch(0, 100, "deconvolved", rir="rooms/a.wav"), stretch(100, 130, "new-mode")]
    facts = record(seconds=130, stretches=parts, **warned((100, 105)))
    tab.open((facts, excerpts(noise(130, 2), noise(130), facts, files=2)), width=360)
    assert "2 excerpts: 0:20 of 2:10" in tab.find("#excerpted").text
    assert tab.texts("#strips span") == ["deconvolved · a.wav", "new-mode", "Warning 1"]
    assert tab.texts("#legend > span") == ["deconvolved: room removed with the RIR", "new-mode"]
    tab.find("#messages button").click()
    assert tab.texts("#clock") == ["1:40.0"]
    assert tab.value("document.documentElement.scrollWidth") <= 360


def test_a_batch_is_sorted_filtered_and_chosen_from(tab):
    sound = excerpts(noise(0.5), noise(0.5, seed=1))
    failed = {"input": "c.wav", "status": "failed", "error": "c.wav: no such file."}
    tab.open((record("a10.wav", seconds=9), sound), (record("a2.wav", warnings=["is clipped."]), sound), (failed,))
    assert tab.texts("td.file") == ["c.wav", "a2.wav", "a10.wav"] and tab.texts("#name") == ["a2.wav"]
    for column, order in (("file", "a2 a10 c"), ("length", "a2 a10 c"), ("length", "a10 a2 c")):
        tab.find(f"th.{column} button").click()
        assert tab.texts("td.file") == [f"{name}.wav" for name in order.split()]
    tab.find("#filter").send_keys("no such")
    tab.find("tbody tr").click()
    assert tab.texts("#messages span") == ["no such file."] and not tab.find("#listening").is_displayed()


def test_names_and_messages_stay_text(tab):
    parts = [stretch(0, 0.5, MARKUP, rir="<b>&amp;.wav")]
    facts = record(MARKUP + "\udcff", warnings=[MARKUP], explanation=MARKUP, output=MARKUP, stretches=parts)
    tab.open((facts, excerpts(noise(0.5), noise(0.5), facts)), (record(status="failed", error=MARKUP),))
    assert tab.texts("#name") == [MARKUP + "\N{REPLACEMENT CHARACTER}"] and tab.texts("td.message") == [MARKUP] * 2
    assert tab.texts("#strips span") == [f"{MARKUP} · <b>&amp;.wav"] and not tab.texts("img")
