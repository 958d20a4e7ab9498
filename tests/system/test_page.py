import csv
import os
import re
import shutil
import subprocess

import abider
import pandas
import pytest
from programs import PROGRAM, clusters, questions, receiver, wait_for
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select

HOSTILE = '<img src=x onerror="window.hit=1"></b><script>window.hit=1</script>'
QUIET = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync no-proxy-server window-size=1400,1050"
)


@pytest.fixture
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


def hostile_week():
    week = questions(text=f"refund {HOSTILE}")
    tags = {
        "tenant": [HOSTILE if at % 3 else "plain" for at in range(4000)],
        HOSTILE: [HOSTILE * ("refund" in each) for each in week["texts"]],
    }
    return week | {"ids": [f"={HOSTILE}{at}" for at in range(4000)], "tags": tags}


def press(browser, label):
    browser.find_element(By.XPATH, f"//button[.='{label}']").click()


def check_view(browser, folder, name):
    """What the page and the report have in common. The pictures stay in `folder`."""
    wait_for(
        lambda: (
            "is something new" in text(browser, "open")
            and len(browser.find_elements(By.CSS_SELECTOR, "#map circle")) > 1000
        )
    )
    wait_for(
        lambda: all(
            words in text(browser, "open")
            for words in (f"refund {HOSTILE}", "where is order", f"{HOSTILE}={HOSTILE}", "ABID")
        )
    )
    assert text(browser, "state") == "1 open finding" and not text(browser, "calm")
    for chart in ("open", "volume", "rate", "score", "abid", "dimension"):
        assert browser.find_elements(By.CSS_SELECTOR, f"#{chart} g > *"), chart

    dot = browser.find_elements(By.CSS_SELECTOR, "#map circle.alarm")[-1]
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", dot)
    ActionChains(browser).move_to_element(dot).perform()
    assert f"refund {HOSTILE}" in browser.find_element(By.CLASS_NAME, "tip").text
    for choice, words in [
        ("time", "Jan 2026"),
        ("local dimension", "."),
        ("tag tenant", HOSTILE),
        ("findings", "1 · new"),
    ]:
        Select(browser.find_element(By.ID, "colour")).select_by_visible_text(choice)
        assert words in text(browser, "map")
    groups = Select(browser.find_element(By.ID, "group"))
    groups.select_by_visible_text("plain")
    assert 300 < len(browser.find_elements(By.CSS_SELECTOR, "#map circle")) < 700
    groups.select_by_index(0)

    browser.execute_cdp_cmd(
        "Page.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(folder)}
    )
    press(browser, "Members as CSV")
    wait_for((folder / "finding-1.csv").exists)
    rows = list(csv.DictReader((folder / "finding-1.csv").read_text("utf-8-sig").splitlines()))
    assert len(rows) > 80 and all(
        row["id"].startswith(f"'={HOSTILE}") and "refund" in row["text"] for row in rows
    )

    for width in (390, 1400):
        size = {"width": width, "height": 1500, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        wait_for(
            lambda width=width: (
                browser.execute_script(
                    "scrollTo(0, 0); return document.documentElement.scrollWidth"
                )
                <= width
            )
        )
        browser.save_screenshot(folder / f"{name}-{width}.png")
    assert not browser.find_elements(By.CSS_SELECTOR, "body img, body script")
    assert browser.execute_script("return window.hit") is None
    assert browser.get_log("browser") == []


def heights(browser, chart):
    return re.findall(r",([\d.]+)", browser.find_element(By.ID, chart).get_attribute("innerHTML"))


def loaded(browser):
    return browser.execute_script(
        "return performance.getEntriesByType('resource').map(r => r.name)"
    )


def test_the_page_leads_with_findings_and_keeps_hostile_text_as_text(browser, start, tmp_path):
    daemon = start("serve", "--data-dir", tmp_path / "data")
    browser.get(f"http://{daemon.http}/")
    wait_for(lambda: "No streams yet" in text(browser, "welcome"))
    client = daemon.client
    client.ingest("busy", **hostile_week(), options=abider.Options(group_by="tenant"))
    client.watch("busy", clusters(1, seed=3), ids=[HOSTILE])
    client.ingest("young", clusters(60))
    client.ingest("constant", [[1.0, 2.0]] * 1000)
    browser.refresh()
    check_view(browser, tmp_path, "page")
    assert all(url.startswith(f"http://{daemon.http}/") for url in loaded(browser))
    wait_for(lambda: client.unwatch("busy", ["none"]) == 0 and HOSTILE in text(browser, "trails"))

    press(browser, "Expected")
    wait_for(lambda: "marked as expected" in text(browser, "ended") and text(browser, "calm"))
    chart = heights(browser, "rate")

    def ground():
        return browser.find_element(By.TAG_NAME, "body").value_of_css_property("background-color")

    light = ground()
    browser.find_element(By.ID, "theme").click()
    assert ground() != light and "warming up" in text(browser, "streams")
    for stream in ("young", "constant"):
        browser.find_element(By.PARTIAL_LINK_TEXT, stream).click()
        wait_for(
            lambda stream=stream: (
                text(browser, "name") == stream
                and browser.find_elements(By.CSS_SELECTOR, "#map circle")
            )
        )
    assert browser.get_log("browser") == []
    daemon.kill()
    wait_for(lambda: "does not answer" in text(browser, "trouble"))

    daemon = start("serve", "--data-dir", tmp_path / "data")
    browser.get(f"http://{daemon.http}/#busy/1")
    wait_for(lambda: "Not expected" in text(browser, "ended"))
    assert heights(browser, "rate") == chart and len(set(chart)) > 3
    press(browser, "Not expected")
    wait_for(lambda: text(browser, "state") == "1 open finding")


def test_another_site_cannot_mark_a_finding(browser, daemon):
    daemon.client.ingest("s", **questions())
    attempt = """
        const [url, done] = arguments, body = "{}", headers = {"content-type": "application/json"};
        const tries = [{mode: "no-cors"}, {headers}].map((more) => fetch(url, {method: "POST", body, ...more}));
        Promise.allSettled(tries).then((all) => done(all.map(({status}) => status)));"""
    with receiver() as (elsewhere, _):
        browser.get(elsewhere)
        url = f"http://{daemon.http}/v1/streams/s/findings/1/expected"
        assert browser.execute_async_script(attempt, url) == ["fulfilled", "rejected"]
    assert daemon.client.findings("s")[0].state == "open"


def test_the_report_is_the_same_view_in_one_file(browser, tmp_path):
    week = hostile_week()
    columns = {
        "vector": list(week["vectors"]),
        "text": week["texts"],
        "id": week["ids"],
        "timestamp_ms": week["timestamps_ms"],
    }
    pandas.DataFrame(columns | week["tags"]).to_parquet(tmp_path / "week.parquet")
    flags = ["--group-by", "tenant", "--tag-columns", HOSTILE, "--report", "report.html"]
    subprocess.run([PROGRAM, "scan", "week.parquet", *flags], cwd=tmp_path, check=True)
    browser.get((tmp_path / "report.html").as_uri())
    check_view(browser, tmp_path, "report")
    assert loaded(browser) == []

    # As a notebook shows it.
    (tmp_path / "cell.html").write_text(
        "<meta charset=utf-8>" + abider.Report((tmp_path / "report.html").read_text())._repr_html_()
    )
    browser.get((tmp_path / "cell.html").as_uri())
    browser.switch_to.frame(0)
    wait_for(lambda: "is something new" in text(browser, "open"))


def test_a_browser_logs_in_with_a_token(browser, start):
    daemon = start("serve", "--in-memory", env={"ABIDER_TOKENS": "page-token"})
    abider.Client(daemon.address, token="page-token").ingest("s", clusters(5))
    browser.get(f"http://anyone:page-token@{daemon.http}/")
    wait_for(lambda: text(browser, "name") == "s")


def test_a_report_gives_its_caveat_first_and_times_in_the_chosen_zone(browser, tmp_path):
    week = questions()
    table = pandas.DataFrame(week["vectors"][:, :3], columns=["cost", "latency", "length"])
    table.assign(text=week["texts"], time=week["timestamps_ms"]).to_csv(tmp_path / "a.csv")
    command = [PROGRAM, "scan", "a.csv", "--timezone", "Europe/Berlin", "--report", "report.html"]
    subprocess.run(command, cwd=tmp_path, check=True)
    browser.get((tmp_path / "report.html").as_uri())
    shown = text(browser, "detail")
    assert shown.startswith("This rests only on") and "CET" in shown and "UTC" not in shown


def test_a_finding_about_a_measure_is_charted_by_it(browser, daemon):
    week = questions(onset=4000)
    slow = [(900 if at >= 3000 else 100) + at % 50 for at in range(4000)]
    daemon.client.ingest("s", **week, measures={HOSTILE[:40].replace("=", " "): slow})
    browser.get(f"http://{daemon.http}/#s/1")
    wait_for(lambda: "across all topics has a typical <img" in text(browser, "open"))
    wait_for(
        lambda: "all points" in text(browser, "open") and "values, the" in text(browser, "open")
    )
    assert not browser.find_elements(By.CSS_SELECTOR, "#open img")
