"""What only the live page has: how a stream stands, marks, and many streams."""

import re
import resource
import signal
import time

import abider
import numpy as np
from browsing import HOSTILE, until_now
from programs import clusters, questions, wait_for
from selenium.webdriver import ActionChains, Keys


def test_it_is_green_only_while_points_come_and_are_judged(browser, start, tmp_path):
    daemon = start("serve", "--data-dir", tmp_path / "data")
    client, calm = daemon.client, questions(9000, onset=9000)
    browser.get(f"http://{daemon.http}/")
    browser.await_text("#welcome", "No streams yet")
    client.ingest("old", **calm)
    client.ingest("calm", **until_now(calm))
    client.ingest("days", **until_now(questions(3000)))
    client.ingest("young", clusters(60))
    client.ingest("constant", [[1.0, 2.0]] * 1000)
    client.watch("calm", clusters(1, seed=3), ids=[HOSTILE])
    for stream, words in [
        ("old", "It has no point from the last"),
        ("days", "not yet seen a whole week"),
        ("young", "too few points"),
        ("constant", "t"),
        ("calm", "no finding is open"),
    ]:
        browser.get(f"http://{daemon.http}/#{stream}")
        browser.await_text("#name", stream)
        browser.await_text("#verdict", words)
        browser.one("#map circle")
        assert bool(browser.all("main .good")) == (stream == "calm")
    assert browser.text("#streams .good") == "nothing open"
    assert "the last came under a minute ago" in browser.text("#about")
    browser.centre(browser.one("#details > summary")).click()
    wait_for(lambda: client.unwatch("calm", ["none"]) == 0 and HOSTILE in browser.text("#trails"))

    def limit_files(size):
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    limit_files(100_000)
    try:
        client.ingest("calm", clusters(20, seed=8))
    except abider.AbiderError:
        browser.await_text("#verdict", "the disk is full")
    assert browser.text("#state") == "refusing points" and not browser.all(".good")
    limit_files(resource.RLIM_INFINITY)
    client.ingest("calm", clusters(5, seed=9))
    browser.await_text("#state", "nothing open")
    client.ingest("calm", np.concatenate([clusters(1, seed=10), np.full((20, 16), np.nan)]))
    browser.await_text("#state", "refusing points")
    assert browser.get_log("browser") == []


def test_a_daemon_that_hangs_or_dies_shows_wherever_the_reader_is(browser, daemon):
    daemon.client.ingest("s", **questions())
    browser.get(f"http://{daemon.http}/#s/1")
    browser.centre(browser.one("#map circle"))
    daemon.process.send_signal(signal.SIGSTOP)
    browser.await_text("#trouble", "does not answer", "What you see is from", seconds=15)
    assert browser.is_in_sight("#trouble") and browser.title.startswith("No answer")
    daemon.process.send_signal(signal.SIGCONT)
    wait_for(lambda: not browser.text("#trouble"))
    daemon.kill()
    browser.await_text("#trouble", "does not answer", seconds=15)


def two_findings():
    week = questions()
    week["vectors"][3400::12] = -2 + 0.3 * np.random.default_rng(4).normal(size=(50, 16))
    return week


def test_a_double_click_marks_one_finding_and_the_keys_keep_their_place(browser, daemon):
    client = daemon.client
    client.ingest("s", **two_findings())

    def marked():
        return [each.id for each in client.findings("s") if each.ending == "expected"]

    browser.get(f"http://{daemon.http}/")
    browser.await_text("#state", "2 open findings")
    first = int(browser.one(".finding").get_attribute("id").split("-")[1])
    browser.one("#open select").send_keys("for a day")
    ActionChains(browser).click(browser.control("Expected")).perform()
    # The second click comes as soon as the other card has taken its place.
    second = """const [done] = arguments, open = document.getElementById("open");
        const attempt = () => open.children.length > 1 ? setTimeout(attempt) : done(open.querySelector("[data-key=expect]").dispatchEvent(new MouseEvent("click", {detail: 2})));
        attempt();"""
    browser.execute_async_script(second)
    browser.await_text("#ended", "until the points' own timestamps reach Fri 9 Jan 2026")
    time.sleep(1)
    assert marked() == [first]
    browser.press("Undo", "#notice")
    browser.await_text("#state", "2 open findings")
    time.sleep(1)

    browser.control("Acknowledge").send_keys(Keys.ENTER)
    wait_for(lambda: browser.each(":focus", "node.textContent") == ["Not acknowledged"])
    browser.control("Expected").send_keys(Keys.ENTER)
    wait_for(lambda: browser.each("#ended :focus", "node.textContent") == ["Not expected"])
    browser.execute_script("document.querySelector('#streams a').focus()")
    client.expect("s", 3 - first)
    browser.await_text("#streams", "no point for")
    assert browser.each("#streams :focus", "node.hash") == ["#s"]

    browser.centre(browser.one(".opener")).click()
    browser.one(".opened form input").send_keys(HOSTILE, Keys.ENTER)
    browser.await_text(".opener", HOSTILE)
    assert browser.get_log("browser") == []


def test_a_marked_findings_chart_stays_at_its_onset_without_times(browser, daemon):
    daemon.client.ingest("s", questions()["vectors"])
    daemon.client.expect("s", 1)
    browser.get(f"http://{daemon.http}/#s/1")
    browser.one("#ended .dashed")
    before = browser.each("#ended .dashed", "node.getAttribute('d')")
    daemon.client.ingest("s", clusters(4000, seed=6))
    browser.await_text("#about", "8,000 points")
    [after] = browser.each("#ended .dashed", "node.getAttribute('d')")
    [line] = browser.each("#ended .accent .trace", "node.getAttribute('d')")
    places = [(float(x), float(y)) for x, y in re.findall(r"([\d.]+),([\d.]+)", line)]
    rise = next(x for x, y in places if y < places[0][1] - 10)
    assert before and abs(rise - float(re.match(r"M([\d.]+)", after)[1])) < 50


def test_links_lists_and_titles_with_many_streams(browser, daemon):
    client = daemon.client
    for name in ("team:a", "team:b"):
        client.ingest(name, **questions())
    for number in range(210):
        client.ingest(f"small-{number}", [[1.0, 2.0]])
    browser.get(f"http://{daemon.http}/#team%3Aa/1")
    browser.await_text("#name", "team:a")
    browser.await_text("#streams-note", "200 of 212 streams")
    browser.centre(browser.one("#map circle"))
    browser.one('#streams a[href="#team:b"]').click()
    browser.await_text("#name", "team:b")
    assert browser.execute_script("return scrollY") == 0
    browser.get(f"http://{daemon.http}/#gone%/1")
    browser.await_text("#unknown", "There is no stream “gone%”")

    hide = "Object.defineProperty(document, 'hidden', {value: true})"
    browser.execute_script(hide)
    client.ingest("third", **questions())
    wait_for(lambda: browser.title.startswith("(3) "))


def test_measures_are_charted_and_rank_the_topics(browser, daemon):
    week, name = questions(onset=4000), HOSTILE[:40].replace("=", " ")
    slow = [(900 if at >= 3000 else 100) + at % 50 for at in range(4000)]
    nearest = np.argsort(np.linalg.norm(week["vectors"] - week["vectors"][0], axis=1))[:450]
    rating = np.isin(np.arange(4000), nearest) * 1.0
    week["texts"] = ["awful" if down else "where is it" for down in rating]
    daemon.client.ingest("s", **week, measures={name: slow, "rating=down": rating})
    browser.get(f"http://{daemon.http}/#s/1")
    browser.await_text("#open", "across all topics has a typical <img", "values, the")
    assert browser.all("#open .band") and not browser.all("main img")
    browser.press("rating=down", "#topic-head")
    assert "awful" in browser.one(".opener").text and "rose from" in browser.text("#topic-rows")


def test_a_download_that_is_not_the_whole_finding_says_so(browser, daemon, tmp_path):
    vectors = clusters(17_000)
    vectors[3000:][np.arange(14_000) % 5 > 0] = 0.5
    daemon.client.ingest("s", vectors)
    [copies] = [each for each in daemon.client.findings("s") if each.kind == "copies"]
    browser.get(f"http://{daemon.http}/#s/{copies.id}")
    _, rows = browser.download(f"#finding-{copies.id}", tmp_path)
    browser.await_text("#notice", f"{copies.size:,} points, and {len(rows):,} are listed")
    assert rows[-1]["id"] == "16999"
