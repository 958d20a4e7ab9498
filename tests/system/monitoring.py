"""A real Prometheus with the rules in deploy/, on a faster clock."""

import json
import re
import subprocess
import urllib.parse
from contextlib import contextmanager

import yaml
from programs import ROOT, Process, await_port, free_port, get, wait_for

RULES = ROOT / "deploy/prometheus"


def dashboard_queries():
    panels = json.loads((ROOT / "deploy/grafana/abider.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel.get("targets", [])]
    return [q.replace("$stream", ".+").replace("$__rate_interval", "1m") for q in queries]


def check_scrape(text):
    """The scrape is well formed, and the reference has each of its metrics."""
    subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=True)
    documented = set(re.findall(r"`(\w+)`", (ROOT / "docs/metrics.md").read_text()))
    assert set(re.findall(r"# TYPE (\w+)", text)) - documented == set()


@contextmanager
def prometheus(folder, target, alertmanager=None):
    """Gives a function from a query to its series."""
    config = yaml.safe_load((RULES / "prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
    config["scrape_configs"][0] |= {"dns_sd_configs": [], "static_configs": [{"targets": [target]}]}
    config["alerting"]["alertmanagers"][0]["static_configs"] = (
        [{"targets": [alertmanager]}] if alertmanager else []
    )
    (folder / "prometheus.yml").write_text(yaml.dump(config))
    for name in config["rule_files"]:
        (folder / name).write_text(re.sub(r"for: (\d+)m", r"for: \1s", (RULES / name).read_text()))
    address = f"127.0.0.1:{free_port()}"
    flags = [
        f"--config.file={folder}/prometheus.yml",
        f"--storage.tsdb.path={folder}/tsdb",
        "--rules.alert.resend-delay=1s",
    ]
    server = Process(
        folder / "prometheus.log", ["prometheus", *flags, f"--web.listen-address={address}"]
    )

    def query(expression):
        url = f"http://{address}/api/v1/query?query={urllib.parse.quote(expression)}"
        return json.loads(get(url))["data"]["result"]

    try:
        wait_for(lambda: query("up == 1"))
        yield query
    finally:
        server.kill()


@contextmanager
def alertmanager(folder, slack):
    """Gives its address."""
    config = yaml.safe_load((ROOT / "deploy/alertmanager/alertmanager.yml").read_text())
    config["route"] |= {"group_wait": "2s", "group_interval": "1s"}
    config["receivers"][0]["slack_configs"][0]["api_url_file"] = str(folder / "slack-url")
    (folder / "slack-url").write_text(slack)
    (folder / "alertmanager.yml").write_text(yaml.dump(config))
    port = free_port()
    flags = [
        f"--config.file={folder}/alertmanager.yml",
        f"--storage.path={folder}/alerts",
        "--cluster.listen-address=",
        f"--web.listen-address=127.0.0.1:{port}",
    ]
    server = Process(folder / "alertmanager.log", ["prometheus-alertmanager", *flags])
    try:
        await_port(port)
        yield f"127.0.0.1:{port}"
    finally:
        server.kill()
