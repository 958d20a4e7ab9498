"""What only a report has: its beginning, and the whole of a long file."""

import subprocess

import abider
import numpy as np
import pandas
from browsing import DAY_MS
from programs import PROGRAM, clusters, questions


def test_it_is_green_only_if_the_file_was_judged_and_nothing_changed(browser, tmp_path):
    calm = questions(9000, onset=9000)
    browser.open_report(tmp_path, calm)
    assert browser.text("#state .good") == "no change found"
    browser.await_text("#about", "Mon 5 Jan 2026 00:00 UTC to Tue 13 Jan 2026", "9,000 points")

    calm["vectors"][4001:, 0] = np.nan
    browser.open_report(tmp_path, calm)
    browser.await_text("#verdict", "4,999 of 9,000 rows (56%) were rejected", "row 4,002: ")
    assert not browser.all("main .good")

    for count in (50, 600):
        browser.open_report(tmp_path, questions(count))
        browser.await_text("#verdict", "too short to judge")
        assert not browser.all("main .good")

    browser.open_report(tmp_path, {"vectors": clusters(3000)})
    browser.await_text("#verdict", "The rows have no times")
    assert browser.get_log("browser") == []


def test_it_covers_the_whole_of_a_file_that_is_longer_than_the_window(browser, tmp_path):
    points = questions(12_000)
    points["vectors"][4000:], points["texts"][4000:] = clusters(8000, seed=4), ["where"] * 8000
    browser.open_report(tmp_path, points, "--window", "2000")
    assert not browser.all("main .good") and "as usual" not in browser.text("main")
    browser.await_text("#verdict", "1 change: 1 major; it is over", "refund")
    browser.await_text("#about", "5 Jan 2026", "16 Jan 2026", "12,000 points")
    browser.await_text("#open", "was something new", "refund please 3")

    _, rows = browser.download("#open", tmp_path)
    assert len(rows) > 80 and all(row["text"] == points["texts"][int(row["id"])] for row in rows)
    assert {row["time"][:10] for row in rows} == {"2026-01-08"}
    assert len(browser.all("#map .colour-0")) >= 40
    browser.centre(browser.one("#details > summary")).click()
    browser.one("#volume svg")
    for chart in ("traffic", "volume"):
        assert any(day in browser.text(f"#{chart} text") for day in ("6 Jan", "7 Jan")), chart

    # As a notebook shows it.
    cell = abider.Report((tmp_path / "report.html").read_text())._repr_html_()
    (tmp_path / "cell.html").write_text(f"<meta charset=utf-8>{cell}")
    browser.get((tmp_path / "cell.html").as_uri())
    browser.switch_to.frame(0)
    browser.centre(browser.one("#verdict a")).click()
    browser.press("Read and search all its texts", "#open")
    browser.await_text("#open .reader", rows[-1]["text"])


def test_it_gives_its_caveat_first_and_times_in_the_chosen_zone(browser, tmp_path):
    week = questions()
    table = pandas.DataFrame(week["vectors"][:, :3], columns=["cost", "latency", "length"])
    table.assign(text=week["texts"], time=week["timestamps_ms"] + DAY_MS).to_csv(tmp_path / "a.csv")
    command = [PROGRAM, "scan", "a.csv", "--timezone", "Europe/Berlin", "--report", "report.html"]
    subprocess.run(command, cwd=tmp_path, check=True)
    browser.get((tmp_path / "report.html").as_uri())
    shown = browser.text("#detail")
    assert shown.startswith("This rests only on") and "CET" in shown and "UTC" not in shown
    assert not browser.all("main .good")
