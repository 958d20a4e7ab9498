"""A real Chromium, and what the tests of the page and of the report do with it."""

import csv
import os
import shutil
import subprocess
import time

import pandas
from programs import PROGRAM, questions, wait_for
from selenium import webdriver
from selenium.webdriver.common.by import By

HOSTILE = '<img src=x onerror="window.hit=1"></b><script>window.hit=1</script>'
QUIET = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync no-proxy-server window-size=1400,1050"
)
DAY_MS = 86_400_000


class Browser(webdriver.Chrome):
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        for flag in QUIET.split() + ["no-sandbox"] * (os.geteuid() == 0):
            options.add_argument(f"--{flag}")
        options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
        super().__init__(options, webdriver.ChromeService(shutil.which("chromedriver")))
        self.live_in("UTC")

    def live_in(self, zone):
        self.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": zone})

    def resize(self, width, height=1000):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def prefer(self, scheme):
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})

    def one(self, selector):
        return wait_for(lambda: self.all(selector))[0]

    def all(self, selector):
        return self.find_elements(By.CSS_SELECTOR, selector)

    def each(self, selector, expression):
        """Its value for each such `node`, all at one moment, which no poll can come between."""
        script = f"return [...document.querySelectorAll(arguments[0])].map((node) => {expression})"
        return self.execute_script(script, selector)

    def text(self, selector):
        """All that can be seen of it."""
        shown = "node.checkVisibility() ? (node.innerText ?? node.textContent) : ''"
        return "\n".join(self.each(selector, shown)).strip()

    def await_text(self, selector, *words, seconds=90):
        try:
            wait_for(lambda: all(each in self.text(selector) for each in words), seconds)
        except AssertionError:
            raise AssertionError(f"{words} in {self.text(selector)!r}") from None

    def centre(self, node):
        self.execute_script("arguments[0].scrollIntoView({block: 'center'})", node)
        return node

    def control(self, label, within="body"):
        path = f".//*[self::button or self::summary or self::a][normalize-space()='{label}']"
        shown = wait_for(
            lambda: [n for n in self.one(within).find_elements(By.XPATH, path) if n.is_displayed()]
        )
        return self.centre(shown[0])

    def press(self, label, within="body"):
        self.control(label, within).click()

    def is_in_sight(self, selector):
        box = "(({top, height}) => height > 0 && top >= 0 && top < innerHeight)(node.getBoundingClientRect())"
        return any(self.each(selector, box))

    def download(self, within, folder):
        """The file's name and its rows."""
        for former in folder.glob("*-[0-9]*.csv"):
            former.unlink()
        behaviour = {"behavior": "allow", "downloadPath": str(folder)}
        self.execute_cdp_cmd("Page.setDownloadBehavior", behaviour)
        self.press("Members as CSV", within)
        [path] = wait_for(lambda: list(folder.glob("*-[0-9]*.csv")))
        with path.open(encoding="utf-8-sig", newline="") as file:
            return path.name, list(csv.DictReader(file))

    def open_report(self, folder, points, *flags):
        """Of the arguments for `ingest`, through a Parquet file."""
        names = {"vectors": "vector", "texts": "text", "ids": "id", "timestamps_ms": "timestamp_ms"}
        columns = {names[name]: list(each) for name, each in points.items() if name in names}
        pandas.DataFrame(columns | points.get("tags", {})).to_parquet(folder / "week.parquet")
        command = [PROGRAM, "scan", "week.parquet", "--report", "report.html", *flags]
        subprocess.run(command, cwd=folder, check=True)
        self.get("about:blank")
        self.get((folder / "report.html").as_uri())

    def loaded(self):
        return self.execute_script(
            "return performance.getEntriesByType('resource').map(r => r.name)"
        )


def until_now(points):
    """Moves their times so that the last is the present."""
    times = points["timestamps_ms"]
    return points | {"timestamps_ms": times + (int(1000 * time.time()) - times[-1])}


def hostile_week():
    week = questions(text=f"refund {HOSTILE}")
    tags = {
        "tenant": [HOSTILE if at % 3 else "plain" for at in range(4000)],
        HOSTILE: [HOSTILE * ("refund" in each) for each in week["texts"]],
    }
    return week | {"ids": [f"={HOSTILE}{at}" for at in range(4000)], "tags": tags}
