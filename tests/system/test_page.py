import os
import shutil

import abider
import pytest
from programs import clusters, wait_for
from selenium import webdriver
from selenium.webdriver.common.by import By

HOSTILE = '<img src=x onerror="window.hit=1"></b><script>window.hit=1</script>'
QUIET = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync no-proxy-server window-size=1400,1050"
)


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in QUIET.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


def text(browser, element):
    return browser.find_element(By.ID, element).text


def test_the_page_follows_a_stream_and_keeps_hostile_text_as_text(browser, daemon):
    browser.get(f"http://{daemon.http}/")
    wait_for(lambda: "No streams yet" in text(browser, "welcome"))
    client = daemon.client
    client.watch("busy", clusters(1, seed=3), ids=[HOSTILE])
    client.ingest("busy", clusters(3000), tags=[{HOSTILE: HOSTILE}] * 3000)
    client.ingest("busy", clusters(200, seed=1) + 2, ids=[f"{HOSTILE}{n}" for n in range(200)])
    client.ingest("young", clusters(60))
    client.ingest("constant", [[1.0, 2.0]] * 1000)

    wait_for(
        lambda: HOSTILE in text(browser, "incidents") and "novelty up" in text(browser, "drift")
    )
    wait_for(lambda: client.ingest("busy", clusters(1)) and HOSTILE in text(browser, "trails"))
    assert "warming up" in text(browser, "streams") and "Nearest neighbours" in text(
        browser, "incidents"
    )
    for chart in ("score", "rate", "dimension", "scatter", "trails"):
        assert browser.find_elements(By.CSS_SELECTOR, f"#{chart} g > *"), chart
    width = "return document.querySelector('#score path').getBBox().width"
    wait_for(lambda: client.ingest("busy", clusters(1)) and browser.execute_script(width) > 300)
    assert not browser.find_elements(By.CSS_SELECTOR, "body img, body script")
    assert browser.execute_script("return window.hit") is None
    loaded = browser.execute_script(
        "return performance.getEntriesByType('resource').map(r => r.name)"
    )
    assert all(url.startswith(f"http://{daemon.http}/") for url in loaded)

    def ground():
        return browser.find_element(By.TAG_NAME, "body").value_of_css_property("background-color")

    light = ground()
    browser.find_element(By.ID, "theme").click()
    assert ground() != light
    for stream in ("young", "constant"):
        browser.find_element(By.PARTIAL_LINK_TEXT, stream).click()
        wait_for(lambda stream=stream: text(browser, "name") == stream)
    assert browser.get_log("browser") == []
    daemon.kill()
    wait_for(lambda: "does not answer" in text(browser, "trouble"))


def test_a_browser_logs_in_with_a_token(browser, start):
    daemon = start("serve", "--in-memory", env={"ABIDER_TOKENS": "page-token"})
    abider.Client(daemon.address, token="page-token").ingest("s", clusters(5))
    browser.get(f"http://anyone:page-token@{daemon.http}/")
    wait_for(lambda: text(browser, "name") == "s")
