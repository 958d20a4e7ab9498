"""Tokens in a browser, and the guards against other sites."""

import http.client
import time
import urllib.request

import abider
import pytest
from programs import free_port, questions, receiver
from selenium.webdriver import Keys

TOKENS = "reader-token read; writer:t%40ken write"


@pytest.fixture
def guarded(start):
    daemon = start("serve", "--in-memory", env={"ABIDER_TOKENS": TOKENS})
    abider.Client(daemon.address, token="writer:t%40ken").ingest("s", **questions())
    return daemon


def enter(browser, token):
    browser.await_text("#sign-in", "--tokens-file")
    browser.one("#token").clear()
    browser.one("#token").send_keys(token, Keys.ENTER)


def test_the_form_refuses_admits_and_signs_out(browser, guarded):
    browser.get(f"http://{guarded.http}/#s/1")
    for wrong in ("wrong-token", "jeton-érroné ✓"):
        browser.execute_script("document.getElementById('refusal').textContent = ''")
        enter(browser, wrong)
        browser.await_text("#refusal", "not valid")
    enter(browser, " reader-token ")
    browser.await_text("#open", "is something new", "Members as CSV")
    assert browser.text("#access") == "Read-only"
    assert not any(word in browser.text("#open") for word in ("Expected", "Acknowledge"))
    browser.refresh()
    browser.press("Sign out")
    browser.await_text("#sign-in", "Token")
    assert "refund" not in browser.page_source
    assert "reader-token" not in browser.execute_script(
        "return JSON.stringify([sessionStorage, localStorage])"
    )

    browser.one("#stay").click()
    enter(browser, "writer:t%40ken")
    browser.await_text("#access", "Signed in")
    browser.switch_to.new_window("tab")
    browser.get(f"http://{guarded.http}/")
    browser.press("Expected")
    browser.await_text("#ended", "marked as expected")


def test_a_token_in_the_address_and_a_basic_login_still_work(browser, guarded):
    for path in ("", "?login"):
        browser.get("about:blank")
        browser.get(f"http://anyone:writer%3At%2540ken@{guarded.http}/{path}")
        browser.await_text("#name", "s")
        browser.press("Sign out")
        browser.await_text("#sign-in", "Token")

    # A browser with a window would hide the form behind its own box, if it were asked for a basic login.
    asked = http.client.HTTPConnection(guarded.http)
    asked.request("GET", "/", headers={"accept": "text/html"})
    assert asked.getresponse().getheader("www-authenticate").startswith("Bearer")

    # Such a client sends its password only when it is asked for it.
    passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
    passwords.add_password(None, guarded.http, "anyone", "reader-token")
    handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPBasicAuthHandler(passwords)
    for path in ("", "metrics"):
        with urllib.request.build_opener(*handlers).open(f"http://{guarded.http}/{path}") as answer:
            assert answer.status == 200


def test_a_revoked_token_asks_once(browser, start):
    address = f"127.0.0.1:{free_port()}"
    daemon = start("serve", "--in-memory", http=address, env={"ABIDER_TOKENS": "former-token"})
    browser.get(f"http://{address}/")
    enter(browser, "former-token")
    browser.await_text("#welcome", "No streams yet")
    daemon.kill()
    start("serve", "--in-memory", http=address, env={"ABIDER_TOKENS": "latest-token"})
    browser.await_text("#refusal", "revoked")
    asked = sum("page/data" in url for url in browser.loaded())
    time.sleep(4)
    assert sum("page/data" in url for url in browser.loaded()) == asked
    enter(browser, "latest-token")
    browser.await_text("#welcome", "No streams yet")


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
