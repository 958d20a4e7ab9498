"""What the live page and the report have in common. Each test runs on both."""

import re

import abider
import numpy as np
import pytest
from browsing import DAY_MS, HOSTILE, hostile_week
from programs import clusters, questions, wait_for
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from selenium.webdriver.support.ui import Select

SUBJECTS = ["parcel", "invoice", "password", "coupon", "warranty", "address", "stock", "size"]
ARABIC = "iPhone لا يعمل بعد التحديث"
# Of a node's text, against the first opaque background behind it. A canvas reads any way of writing a colour.
CONTRAST = """(() => {
    const pen = new OffscreenCanvas(1, 1).getContext("2d", {willReadFrequently: true});
    const bytes = (colour) => (pen.reset(), pen.fillStyle = colour, pen.fillRect(0, 0, 1, 1), [...pen.getImageData(0, 0, 1, 1).data]);
    const ground = (at) => (bytes(getComputedStyle(at).backgroundColor)[3] === 255 ? bytes(getComputedStyle(at).backgroundColor) : ground(at.parentNode));
    const linear = (byte) => (byte <= 10 ? byte / 3294 : ((byte / 255 + 0.055) / 1.055) ** 2.4);
    const [a, b] = [bytes(getComputedStyle(node).color), ground(node)].map(([r, g, b]) => 0.05 + 0.2126 * linear(r) + 0.7152 * linear(g) + 0.0722 * linear(b));
    return Math.max(a / b, b / a);
})()"""


@pytest.fixture(params=["page", "report"])
def view(request, browser, start, tmp_path):
    """Shows some points, and gives how the page's links begin."""

    def view(points, group_by=None):
        if request.param == "report":
            flags = ["--group-by", group_by, "--tag-columns", HOSTILE] if group_by else []
            browser.open_report(tmp_path, points, *flags)
        else:
            daemon = start("serve", "--in-memory")
            daemon.client.ingest("week", **points, options=abider.Options(group_by=group_by))
            browser.get(f"http://{daemon.http}/")
        wait_for(lambda: browser.all("#map circle"))
        return "#" if request.param == "report" else "#week/"

    yield view
    assert browser.get_log("browser") == []


def shop():
    """Three weeks of eight subjects. From day 17 on, there are five times as many parcels."""
    random, count = np.random.default_rng(5), 8400
    weights = np.ones((count, 8)) + np.arange(8)[::-1] / 4
    weights[6800:, 0] *= 5
    subjects = (random.random((count, 1)) * weights.sum(1, keepdims=True) > weights.cumsum(1)).sum(
        1
    )
    return {
        "vectors": 3 * np.eye(16)[subjects] + 0.3 * random.normal(size=(count, 16)),
        "texts": [f"my {SUBJECTS[each]} {at}" for at, each in enumerate(subjects)],
        "timestamps_ms": 1_767_571_200_000 + DAY_MS // 400 * np.arange(count),
    }


def test_it_leads_with_findings_and_keeps_hostile_text_as_text(view, browser, tmp_path):
    view(hostile_week(), group_by="tenant")
    words = "is something new", f"refund {HOSTILE}", "where is order", f"{HOSTILE}={HOSTILE}"
    browser.await_text("#open", *words)
    assert browser.all("#open .band") and browser.all("#open .trace")
    tops = browser.each("#open, #topics, #map, #details", "node.getBoundingClientRect().top")
    assert tops == sorted(tops)

    assert not any(word in browser.text("main") for word in ("E[C]", "lpha", "ncident"))
    browser.centre(browser.one("#details > summary")).click()
    browser.await_text("#details", "E[C] is the mean cosine", "Alpha", "An incident is")
    for chart in ("volume", "rate", "score", "abid", "dimension"):
        assert browser.all(f"#{chart} g > *"), chart

    ActionChains(browser).move_to_element(browser.centre(browser.all("#map circle")[-1])).perform()
    browser.await_text("#tip", f"refund {HOSTILE}")
    legends = {
        "time": "Jan 2026",
        "local dimension": ".",
        "tag tenant": HOSTILE,
        "topics": "refund",
    }
    for choice, words in (legends | {"findings": "new: "}).items():
        Select(browser.one("#colour")).select_by_visible_text(choice)
        assert words in browser.text("#map-legend")
    Select(browser.one("#group")).select_by_visible_text("plain")
    assert 300 < len(browser.all("#map circle")) < 700
    Select(browser.one("#group")).select_by_index(0)

    name, rows = browser.download("#open", tmp_path)
    assert name.startswith("week-finding-1-") and "refund" in name and len(rows) > 80
    assert all(row["id"].startswith(f"'={HOSTILE}") and "refund" in row["text"] for row in rows)
    assert rows[0]["time"].startswith("2026-01-08 00:") and rows[0]["time"].endswith("+00:00")

    browser.press("Read and search all its texts", "#open")
    browser.await_text("#open .reader", f"refund {HOSTILE}")
    browser.centre(browser.one(".opener")).click()
    for width in (390, 1400):
        browser.resize(width)
        wait_for(lambda width=width: browser.each("html", "node.scrollWidth")[0] <= width)
    assert not browser.all("body img, body script")
    assert browser.execute_script("return window.hit") is None
    assert all(url.startswith(browser.current_url) for url in browser.loaded())


def test_topics_are_sorted_searched_opened_and_read(view, browser, tmp_path):
    points = shop()
    links = view(points)

    def labels():
        return browser.each(".opener", "node.textContent")

    assert labels()[0] == "parcel" and sorted(labels()) == sorted(SUBJECTS)
    assert (
        "grew" in browser.text("#topic-rows > :first-child") and len(browser.all(".sparkline")) == 8
    )
    browser.press("Topic", "#topic-head")
    assert labels() == sorted(SUBJECTS) and browser.switch_to.active_element.text == "Topic"
    for _ in range(2):
        browser.press("Change", "#topic-head")
    assert labels()[-1] == "parcel"
    Select(browser.one("#period")).select_by_visible_text("Last day")
    assert "grew" not in browser.text("#topic-rows")
    browser.one("#topic-search").send_keys("PARC")
    assert labels() == ["parcel"]

    browser.press("parcel", "#topic-rows")
    browser.one(".opened .band")
    browser.await_text(".opened", "Examples", "my parcel", "has surged")
    parcels = [text for text in points["texts"] if "parcel" in text]
    browser.press("Read and search all its texts", ".opened")
    browser.await_text(".opened .reader", parcels[-1])
    browser.press("Show more", ".opened")
    wait_for(lambda: len(set(browser.each(".opened .reader .passage", "node.textContent"))) == 200)
    browser.one(".opened .reader input").send_keys(parcels[len(parcels) // 3].upper())
    browser.await_text(".opened .reader", "1 of ", parcels[len(parcels) // 3])
    name, rows = browser.download(".opened", tmp_path)
    assert name.endswith("-parcel.csv") and 0.95 * len(parcels) < len(rows) <= len(parcels)

    browser.centre(browser.one(".opened .texts a")).click()
    wait_for(lambda: browser.is_in_sight(".finding[open]"))
    for link, words in [
        ("77", "no finding 77"),
        ("topic/99", "no topic 99"),
        ("x", "no finding x"),
    ]:
        browser.execute_script("location.hash = arguments[0]", links + link)
        browser.await_text("#notice", words)


def test_the_map_zooms_by_wheel_keys_and_touch_and_a_click_opens_a_topic(view, browser):
    view(shop())
    assert "A sample of 1,5" in browser.text("#map-note") and "8,400" in browser.text("#map-note")
    assert sorted(browser.each("#map text", "node.textContent")) == sorted(SUBJECTS)

    def extent():
        places = browser.each("#map circle", "node.cx.baseVal.value")
        return min(places), max(places) - min(places)

    picture, whole = browser.centre(browser.one("#map")), extent()
    ActionChains(browser).scroll_from_origin(ScrollOrigin.from_element(picture), 0, -500).perform()
    wait_for(lambda: extent()[1] > 3 * whole[1])
    left, width = extent()
    ActionChains(browser).drag_and_drop_by_offset(picture, 100, 0).perform()
    assert extent() == pytest.approx((left + 100, width), abs=1) and not browser.all(".opened")
    picture.send_keys(Keys.RIGHT, "+")
    assert extent()[0] < left and extent()[1] == pytest.approx(1.5 * width, abs=1)
    picture.send_keys("0")
    assert extent() == whole

    [box] = browser.each("#map", "node.getBoundingClientRect().toJSON()")
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    for kind, apart in [("touchStart", 40), ("touchMove", 80), ("touchMove", 120), ("touchEnd", 0)]:
        fingers = [{"x": x + side * apart, "y": y, "id": side + 1} for side in (-1, 1) if apart]
        browser.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    wait_for(lambda: extent()[1] == pytest.approx(3 * whole[1], rel=0.02))

    browser.press("Show on the map", "#open")
    assert extent()[1] > 2 * whole[1] and len(browser.all("#map .sought")) >= 50
    browser.press("Whole map")
    name = next(node for node in browser.all("#map text") if node.text == "invoice")
    ActionChains(browser).click(browser.centre(name)).perform()
    browser.await_text(".opened", "my invoice")
    assert browser.is_in_sight(".opened")


def test_texts_and_times_read_as_their_reader_expects(view, browser, tmp_path):
    week = questions(text=f"{ARABIC} {'مرة أخرى ' * 200}")
    week["timestamps_ms"][200:][np.random.default_rng(0).random(3800) < 0.05] = 0
    browser.live_in("Asia/Kolkata")
    view(week)
    browser.centre(browser.one("#details > summary")).click()
    browser.one("#volume svg")
    shown = browser.text("main") + "".join(browser.each("svg text", "node.textContent"))
    assert re.search(r"Since Thu 8 Jan 2026 0[567]:\d\d GMT\+5:30,", shown)
    assert "UTC" not in shown and "1970" not in shown

    example = "#open .examples td:first-child .passage"
    assert set(browser.each(example, "getComputedStyle(node).direction")) == {"rtl"}
    assert all(text.endswith("…") for text in browser.each(example, "node.textContent"))
    folded = browser.one(example).size["height"]
    browser.press("More", "#open")
    assert browser.one(example).size["height"] > 2 * folded

    _, rows = browser.download("#open", tmp_path)
    assert {row["time"][-6:] for row in rows} == {"+05:30", ""}
    assert "0" not in {row["timestamp_ms"] for row in rows}


def many_findings():
    """Twelve new topics, one after the other."""
    count, random = 9000, np.random.default_rng(3)
    vectors, texts = np.pad(clusters(count), ((0, 0), (0, 12))), ["where is it"] * count
    for topic, start in enumerate(range(3000, count, 500)):
        for at in range(start, start + 300, 5):
            vectors[at] = 6 * np.eye(28)[16 + topic] + 0.2 * random.normal(size=28)
            texts[at] = f"about matter{'abcdefghijkl'[topic]}"
    times = 1_767_571_200_000 + 86_400 * np.arange(count)
    return {"vectors": vectors, "texts": texts, "timestamps_ms": times}


def test_many_findings_have_colours_of_their_own_are_legible_and_print_whole(view, browser):
    view(many_findings())
    colours = browser.each("#map-legend i", "getComputedStyle(node).color")
    assert len(set(colours)) == len(colours) >= 12 and "new: matter" in browser.text("#map-legend")

    tones = ["alarm", "warn", "good", "accent", "muted", "teal", "violet"]
    add = "document.getElementById('zone').append(Object.assign(document.createElement('span'), {className: arguments[0]}))"
    for kind in [f"{kind} {tone}" for kind in ("badge", "banner") for tone in tones]:
        browser.execute_script(add, kind)
    for scheme in ("dark", "light"):
        browser.prefer(scheme)
        assert min(browser.each(".badge, .banner, small, a", CONTRAST)) >= 4.5, scheme

    folded = len(browser.all(".finding:not([open])"))
    browser.execute_script("dispatchEvent(new Event('beforeprint'))")
    assert folded and len(browser.all(".finding[open] .chart > svg")) == len(colours)
    browser.execute_script("dispatchEvent(new Event('afterprint'))")
    assert len(browser.all(".finding:not([open])")) == folded

    # A printer lays the page out at its own width, and no script runs meanwhile.
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    browser.resize(720)
    assert max(browser.each("main svg, table", "node.getBoundingClientRect().right")) <= 720
