"""What the Compose files would start, without Docker."""

import re
import urllib.error
import urllib.request

import pytest
import yaml
from programs import ROOT, get

FILES = ["compose.yml", "compose.workers.yml"]


def services(name):
    return yaml.safe_load((ROOT / "deploy" / name).read_text())["services"]


def environment(service, shell):
    """As Compose makes it: an entry without a value is the shell's, and `${A:-b}` has a default."""
    given = {key: value or shell.get(key) for key, value in service["environment"].items()}
    return {
        key: re.sub(r"\$\{(\w+):-(.*?)\}", lambda match: shell.get(match[1], match[2]), value)
        for key, value in given.items()
        if value is not None
    }


def status(daemon, **headers):
    try:
        return get(urllib.request.Request(f"http://{daemon.http}/metrics", headers=headers)) and 200
    except urllib.error.HTTPError as error:
        return error.code


@pytest.mark.parametrize("name", FILES)
def test_the_tokens_are_passed_on_and_the_host_is_checked(name, start):
    # With tokens, as on any address but loopback, every name is admitted unless some are listed.
    variables = environment(services(name)["abider"], {"ABIDER_TOKENS": "some-token"})
    daemon = start("serve", "--in-memory", env=variables)
    assert status(daemon) == 401
    hosts = "abider:9464", "localhost:9464", "evil.example"
    found = [status(daemon, Host=host, Authorization="Bearer some-token") for host in hosts]
    assert found == [200, 200, 403]


@pytest.mark.parametrize("name", FILES)
def test_prometheus_finds_its_alertmanager(name):
    settings = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())
    (target,) = settings["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"]
    assert target.partition(":")[0] in services(name)
