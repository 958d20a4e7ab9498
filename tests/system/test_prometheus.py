import re
import subprocess

from monitoring import RULES, alertmanager, check_scrape, dashboard_queries, prometheus
from programs import ROOT, clusters, questions, receiver, wait_for


def test_the_rules_pass_their_tests_and_have_runbook_entries():
    subprocess.run(["promtool", "check", "config", RULES / "prometheus.yml"], check=True)
    subprocess.run(["promtool", "test", "rules", RULES / "rules.test.yml"], check=True)
    runbook = (ROOT / "docs/runbook.md").read_text()
    assert all(
        f"`{name}`" in runbook
        for name in re.findall(r"alert: (\w+)", (RULES / "alerts.yml").read_text())
    )


def test_an_incident_fires_alerts_and_every_dashboard_query_has_data(daemon, tmp_path):
    daemon.client.watch("s", clusters(2, seed=7), ids=["plain", 'a"b\\c\n'])
    daemon.client.ingest("s", clusters(4000))
    check_scrape(daemon.scrape())
    with prometheus(tmp_path, daemon.http) as query:
        assert {series["metric"]["id"] for series in query("abider_watched_abid")} == {
            "plain",
            'a"b\\c\n',
        }
        daemon.client.ingest("s", clusters(2000, seed=1))
        wait_for(lambda: query("stream:abider_anomalies:per_alpha_rate5m > 0"))
        assert query("ALERTS") == []

        daemon.client.ingest("s", clusters(400, seed=2) + 2)
        for alert in (
            '"AbiderAnomalyRateHigh",severity="critical"',
            '"AbiderDrift",signal="novelty"',
        ):
            wait_for(lambda alert=alert: query(f'ALERTS{{alertstate="firing",alertname={alert}}}'))
        check_scrape(daemon.scrape())
        for expression in dashboard_queries():
            assert "kafka" in expression or query(expression), expression


def test_a_finding_on_a_slow_stream_reaches_slack_through_alertmanager(daemon, tmp_path):
    week = questions()
    tags = {"from": ["<!channel>" if "refund" in text else "web" for text in week.pop("texts")]}
    with (
        receiver() as (url, posts),
        alertmanager(tmp_path, url) as address,
        prometheus(tmp_path, daemon.http, address),
    ):

        def said(title):
            return [
                each["text"]
                for post in posts
                for each in post["attachments"]
                if each["title"] == title
            ]

        daemon.client.ingest("slow", **week, tags=tags)
        [text] = wait_for(lambda: said("AbiderFindingMajor is firing"))
        assert text.startswith("slow, finding 1: new (from=&lt;!channel&gt;), now "), text
        assert not said("AbiderDrift is firing") and not said("AbiderFinding is firing")
        daemon.client.expect("slow", 1)
        assert "It has ended." in wait_for(lambda: said("AbiderFindingMajor is resolved"))[0]
