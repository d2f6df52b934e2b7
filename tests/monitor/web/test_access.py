"""The guard and the login, in this process and on a clock that the tests set."""

import asyncio
import errno
import logging
import shutil
import threading
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
from argon2 import PasswordHasher
from fastapi import FastAPI, Request
from fastapi.responses import HTMLResponse
from fastapi.testclient import TestClient

from monitor.web.access import guard, passwords
from monitor.web.access.credentials import hash_token
from monitor.web.access.guard import Operator
from monitor.web.access.throttle import Throttle
from monitor.web.settings import WebSettings

HERE = "http://localhost:8080"
PUBLIC = "https://tidemon.example.org"
PASSWORD = "corréct horse+&="
ACT, ME = "/api/v1/act", "/api/v1/me"
DAY_S = 86_400


def user(role, password=PASSWORD):
    hasher = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)
    return {"role": role, "password_hash": hasher.hash(password)}


USERS = {"control-room": user("operator"), "wall": user("viewer")}
TOKENS = {
    "script": {"role": "operator", "token_hash": hash_token("acts")},
    "prometheus": {"role": "viewer", "token_hash": hash_token("looks")},
}


class Guarded:
    """A small app behind the guard. Its browsers keep their cookies through a restart."""

    def __init__(self, folder):
        self.folder, self.now, self.verdict, self.acts = folder, 1.8e9, "ok", []

    def start(self, **web):
        self.app = app = FastAPI()
        configuration = SimpleNamespace(web=WebSettings(**web), data_dir=self.folder)
        context = SimpleNamespace(configuration=configuration, status=lambda: self)
        guard.install(app, context, lambda: self.now)
        app.get("/")(lambda: HTMLResponse("page"))
        app.get("/own")(lambda: HTMLResponse("", headers={"Content-Security-Policy": "sandbox"}))
        app.get("/static/tidemon.css")(lambda: "")
        app.get("/healthz")(lambda: {"status": self.verdict, "broker": "private"})
        app.delete("/careless")(lambda: self.acts.append("careless"))

        @app.post(ACT)
        async def act(request: Request, by: Operator):
            await request.body()
            self.acts.append(by)

        return self

    async def __call__(self, scope, receive, send):
        await self.app(scope, receive, send)

    def browser(self, url=HERE, address="127.0.0.1"):
        return TestClient(self, url, follow_redirects=False, client=(address, 1))

    def logged_in(self, name="control-room", **where):
        browser = self.browser(**where)
        assert log_in(browser, name).status_code == 303
        return browser


def log_in(browser, name="control-room", password=PASSWORD, headers=None, **more):
    form = {"username": name, "password": password, **more}
    return browser.post("/login", data=form, headers=headers)


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture
def site(tmp_path):
    return Guarded(tmp_path).start(users=USERS, tokens=TOKENS)


def test_without_accounts_a_loopback_caller_is_the_local_operator(site):
    browser = site.start().browser()
    assert browser.get(ME).json() == {"name": "local", "role": "operator", "login": False}
    browser.post(ACT)
    browser.post(ACT, headers={"Origin": HERE, "Sec-Fetch-Site": "same-origin"})
    assert site.acts == ["local", "local"]
    assert browser.get("/login").headers["location"] == "/"
    assert "broker" in browser.get("/healthz").json()
    assert not list(site.folder.iterdir())


def test_without_accounts_a_proxy_is_refused(site):
    refusal = site.start().browser().post(ACT, headers={"X-Forwarded-For": "192.0.2.1"})
    assert (refusal.status_code, site.acts) == (400, [])
    assert "tidemon user" in refusal.text


@pytest.mark.parametrize(
    ("host", "without_users", "with_users"),
    [
        *((it, True, True) for it in ("localhost:9000", "LOCALHOST.", "127.0.0.2", "[::1]:80")),
        *((it, False, True) for it in ("192.0.2.1:8080", "[2001:db8::1]", "0.0.0.0:8080")),
        *((it, False, True) for it in ("tidemon.example.org", "Scada:8080")),
        *((it, False, False) for it in ("other.example", "localhost.example", "127.0.0.1.example")),
        *((it, False, False) for it in ("", "localhost:x", "a@localhost", "localhost/x", "[::1")),
    ],
)
def test_hosts(site, host, without_users, with_users):
    named = {"users": USERS, "tokens": TOKENS, "url": PUBLIC, "allowed_hosts": ["scada"]}
    for web, accepted in (({}, without_users), (named, with_users)):
        answer = site.start(**web).browser().get("/", headers={"Host": host} | bearer("looks"))
        assert answer.status_code == (200 if accepted else 400)


def test_a_refused_host_is_told_the_key(site):
    assert "web.allowed_hosts" in site.browser("http://scada").get("/login").text


@pytest.mark.parametrize(
    "headers",
    [
        *({"Origin": it} for it in ("null", "", "http://localhost:8081", "http://localhost")),
        *({"Origin": it} for it in ("http://127.0.0.1:8080", "http://other.example:8080")),
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site", "Origin": HERE},
        {"Sec-Fetch-Site": "same-origin", "Origin": "http://other.example"},
    ],
)
def test_a_foreign_page_changes_nothing(site, headers):
    browser = site.logged_in()
    answers = [browser.post(it, headers=headers) for it in (ACT, "/logout")]
    answers += [log_in(browser, "wall", headers=headers), browser.options(ACT, headers=headers)]
    assert browser.get(ME).json()["name"] == "control-room"
    answers.append(site.start().browser().post(ACT, headers=headers))
    assert {it.status_code for it in answers} == {403}
    assert not any("access-control-allow-origin" in it.headers for it in answers)
    assert not site.acts


@pytest.mark.parametrize(
    ("web", "host", "origin", "accepted"),
    [
        ({"url": PUBLIC}, "tidemon.example.org", PUBLIC, True),
        ({"url": PUBLIC}, "127.0.0.1:8080", PUBLIC, True),
        ({"url": PUBLIC}, "localhost:9000", "http://localhost:9000", True),
        ({"url": PUBLIC}, "tidemon.example.org", "http://tidemon.example.org", False),
        ({"url": f"{PUBLIC}:8443"}, "tidemon.example.org", f"{PUBLIC}:8443", True),
        ({"url": f"{PUBLIC}:8443"}, "tidemon.example.org", PUBLIC, False),
        ({"allowed_hosts": ["scada"]}, "scada", "https://scada", True),
        ({"allowed_hosts": ["scada", "wiki"]}, "scada", "https://wiki", False),
        ({}, "[2001:db8::1]:8080", "http://[2001:db8::1]:8080", True),
        ({}, "192.0.2.1:8080", "http://192.0.2.2:8080", False),
    ],
)
def test_proxies_and_tunnels(site, web, host, origin, accepted):
    browser = site.start(users=USERS, **web).browser()
    answer = log_in(browser, headers={"Host": host, "Origin": origin})
    assert answer.status_code == (303 if accepted else 403)
    for cookie in answer.headers.get_list("set-cookie"):
        assert "HttpOnly; SameSite=Lax" in cookie
        assert cookie.endswith("Secure") == origin.startswith("https")


def test_a_stranger_gets_only_the_form_the_styles_and_the_verdict(site):
    browser = site.browser()
    assert browser.get("/a?b=c").headers["location"] == "/login?next=%2Fa%3Fb%3Dc"
    for path in (ME, "/api/v1/unknown", "/_page/present", "/metrics"):
        answer = browser.get(path, headers=bearer("wrong"))
        assert (answer.status_code, answer.headers["www-authenticate"]) == (401, "Bearer")
    assert browser.get("/static/%2e%2e/own").status_code == 303
    assert browser.post(ACT).status_code == browser.delete("/careless").status_code == 401
    assert browser.get("/login").status_code == 200
    assert browser.get("/static/tidemon.css").status_code == 200
    assert not site.acts


def test_a_probe_learns_the_verdict_by_any_name(site):
    for web, url in (({"users": USERS}, HERE), ({}, "http://other.example")):
        probe = site.start(**web).browser(url)
        for site.verdict, code in (("degraded", 200), ("unavailable", 503)):
            site.now += 1
            answer = probe.get("/healthz")
            assert (answer.status_code, answer.json()) == (code, {"status": site.verdict})
    assert "broker" in site.start(users=USERS).logged_in("wall").get("/healthz").json()


def test_viewers_look_and_operators_act(site):
    wall, script = site.logged_in("wall"), site.browser()
    assert wall.get(ME).json() == {"name": "wall", "role": "viewer", "login": True}
    assert wall.post(ACT).status_code == wall.delete("/careless").status_code == 403
    assert script.get("/", headers=bearer("looks")).status_code == 200
    assert script.post(ACT, headers=bearer("looks")).status_code == 403
    assert script.post(ACT, headers=bearer(hash_token("acts"))).status_code == 401
    script.post(ACT, headers=bearer("acts"))
    site.logged_in().post(ACT, headers=bearer("a proxy's own"))
    assert site.acts == ["script", "control-room"]


def test_tokens_alone_close_loopback_too(site):
    browser = site.start(tokens=TOKENS).browser()
    assert browser.post(ACT).status_code == log_in(browser).status_code == 401
    assert "tidemon user" in browser.get("/", follow_redirects=True).text


def test_headers(site):
    browser = site.logged_in()
    page, own, api, static = (
        browser.get(it).headers for it in ("/", "/own", ME, "/static/tidemon.css")
    )
    assert "script-src 'self';" in page["content-security-policy"]
    assert own["content-security-policy"] == "sandbox; frame-ancestors 'none'"
    assert page["cache-control"] == api["cache-control"] == "no-store"
    assert "cache-control" not in static
    for headers in (page, api, static, site.browser().get(ME).headers):
        assert "frame-ancestors 'none'" in headers["content-security-policy"]
        assert headers["x-content-type-options"] == "nosniff"


def test_bodies_are_bounded(site):
    browser, large = site.logged_in(), b"x" * (guard.MOST_BODY_BYTES + 1)
    for path in (ACT, "/login"):
        assert browser.post(path, content=large).status_code == 413
        assert browser.post(path, content=iter([large])).status_code == 413
    assert not site.acts


def test_odd_input_is_an_ordinary_refusal(site):
    browser = site.browser()
    for body in (b"", b"\xff\x00&&==", b"username=%ff%00&password=%ed%a0%80"):
        assert browser.post("/login", content=body).status_code == 401
    assert browser.get(ME, headers={b"Authorization": b"Bearer \xff"}).status_code == 401
    assert "<b>" not in log_in(browser, '"><b>', next='/"><b>').text


def test_hanging_up_during_a_login_is_no_error(site):
    async def hang_up():
        return {"type": "http.disconnect"}

    async def cut_off(scope, _, send):
        await site(scope, hang_up, send)

    assert log_in(TestClient(cut_off, HERE)).status_code == 400


def test_the_description_has_the_bearer_scheme(site):
    description = site.logged_in().get("/openapi.json").json()
    assert description["components"]["securitySchemes"]["token"]["scheme"] == "bearer"
    assert description["security"] == [{"token": []}]


def test_login_leads_only_to_this_site(site):
    assert log_in(site.browser(), next="/alarms?a=b").headers["location"] == "/alarms?a=b"
    for target in ("//other.example", "/\\other.example", "/\t/other.example", PUBLIC, "/logout"):
        assert log_in(site.browser(), next=target).headers["location"] == "/"


def test_a_polling_screen_stays_logged_in_through_restarts_and_an_idle_one_does_not(site):
    polling, idle = site.logged_in("wall"), site.logged_in("wall")
    for _ in range(4):
        site.now += 10 * DAY_S
        answer = polling.get(ME)
        assert answer.status_code == 200
        assert "Max-Age" in answer.headers["set-cookie"]
        assert "set-cookie" not in polling.get(ME).headers
        site.start(users=USERS)
    assert idle.get(ME).status_code == 401
    (stored,) = (site.folder / "sessions").iterdir()
    assert stored.stat().st_mode & 0o777 == 0o600
    assert not any(it in stored.name + stored.read_text() for it in polling.cookies.values())
    site.now += 15 * DAY_S
    assert polling.get(ME).status_code == 401


def test_logout_ends_that_session_for_good(site):
    leaving, staying, copy = site.logged_in("wall"), site.logged_in("wall"), site.browser()
    copy.cookies.update(leaving.cookies)
    assert copy.get(ME).status_code == 200
    assert leaving.post("/logout").headers["location"] == "/login"
    for _ in range(2):
        assert (copy.get(ME).status_code, staying.get(ME).status_code) == (401, 200)
        site.start(users=USERS)


@pytest.mark.parametrize("changed", [{}, {"control-room": user("operator", "another")}])
def test_a_removed_user_or_a_new_password_ends_the_session(site, changed):
    browser = site.logged_in()
    for users in ({"wall": USERS["wall"]} | changed, USERS):
        site.start(users=users)
        assert browser.get(ME).status_code == 401


def test_a_new_role_applies_to_an_open_session(site):
    browser = site.logged_in()
    site.start(users={"control-room": USERS["control-room"] | {"role": "viewer"}})
    assert browser.post(ACT).status_code == 403


def test_two_ports_of_one_host_keep_their_own_logins(site, tmp_path_factory):
    first = site.logged_in()
    other = Guarded(tmp_path_factory.mktemp("other")).start(users=USERS)
    second = other.browser("http://localhost:8081")
    second.cookies = first.cookies.jar
    log_in(second, "wall")
    assert [it.get(ME).json()["name"] for it in (first, second)] == ["control-room", "wall"]


def test_a_full_disk_stops_neither_login_nor_logout(site, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    earlier, copy = site.logged_in(), site.browser()
    copy.cookies.update(earlier.cookies)
    with monkeypatch.context() as disk:
        disk.setattr(Path, "write_text", full)
        browser = site.logged_in()
        assert browser.post(ACT).status_code == 200
        earlier.post("/logout")
    site.now += DAY_S
    browser.get(ME)
    site.start(users=USERS)
    assert (browser.get(ME).status_code, copy.get(ME).status_code) == (200, 401)


def test_damaged_sessions_only_mean_logging_in_again(site):
    browser, folder = site.logged_in(), site.folder / "sessions"
    for name, text in enumerate(("", "[]", '{"format": 2}', '{"user": []}')):
        (folder / f"{name}.json").write_text(text)
    site.start(users=USERS)
    assert browser.get(ME).status_code == 200
    shutil.rmtree(folder)
    folder.touch()
    site.start(users=USERS)
    assert browser.get(ME).status_code == 401
    assert site.logged_in().get(ME).status_code == 200


def test_an_address_waits_longer_after_each_failure(site):
    browser, waits = site.browser(), []
    assert [log_in(browser, password="wrong").status_code for _ in range(5)] == [401] * 5
    for _ in range(10):
        refusal = log_in(browser)
        assert refusal.status_code == 429
        waits.append(int(refusal.headers["retry-after"]))
        site.now += waits[-1]
        assert log_in(browser, password="wrong").status_code == 401
    assert waits == [2, 4, 8, 16, 32, 64, 128, 256, 300, 300]
    site.logged_in(address="192.0.2.1")
    site.now += 300
    assert log_in(browser).status_code == 303


def test_ones_own_login_does_not_clear_the_guesses_at_another(site):
    for _ in range(5):
        site.logged_in("wall")
        assert log_in(site.browser(), password="wrong").status_code == 401
    assert log_in(site.browser(), password="wrong").status_code == 429


def test_an_ipv6_network_counts_as_one_address(site):
    browsers = [site.browser(address=f"2001:db8::{it}") for it in range(6)]
    assert [log_in(it, password="wrong").status_code for it in browsers] == [401] * 5 + [429]


def test_many_addresses_slow_a_name_whether_or_not_it_exists(site):
    def guesses(name):
        site.start(users=USERS)
        answers = [log_in(site.browser(address=f"192.0.2.{it}"), name, "x") for it in range(32)]
        return [(it.status_code, it.text.replace(name, "")) for it in answers]

    real = guesses("control-room")
    assert [code for code, _ in real] == [401] * 30 + [429] * 2
    assert guesses("nobody") == real
    site.now += 30
    assert log_in(site.browser(), "nobody").status_code == 401


def test_strangers_cannot_lock_out_a_browser_that_has_logged_in_before(site):
    working, returning = site.logged_in(), site.logged_in()
    returning.post("/logout")
    site.start(users=USERS)
    for address in ["127.0.0.1"] * 5 + [f"192.0.2.{it}" for it in range(30)]:
        log_in(site.browser(address=address), password="wrong")
    assert log_in(site.browser()).status_code == log_in(returning, "wall").status_code == 429
    assert working.post(ACT).status_code == 200
    assert log_in(returning, password="a slip").status_code == 401
    assert log_in(returning).status_code == 303
    codes = [log_in(returning, password="wrong").status_code for _ in range(6)]
    assert codes == [401] * 5 + [429]


def test_attempts_sent_together_are_bounded_and_hashed_one_at_a_time(site, monkeypatch):
    release, threads = threading.Event(), set()

    def slow(*_):
        threads.add(threading.get_ident())
        return not release.wait(60)

    async def attempt(address):
        transport = httpx.ASGITransport(site, client=(address, 1))
        async with httpx.AsyncClient(transport=transport, base_url=HERE) as client:
            return (await log_in(client)).status_code

    async def together(addresses, refused):
        release.clear()
        answers = asyncio.as_completed([attempt(it) for it in addresses])
        codes = [await next(answers) for _ in range(refused)]
        release.set()
        return codes + [await it for it in answers]

    monkeypatch.setattr(passwords, "password_matches", slow)
    assert asyncio.run(together(["192.0.2.99"] * 12, 7)) == [429] * 7 + [401] * 5
    assert asyncio.run(together([f"192.0.2.{it}" for it in range(12)], 4)) == [429] * 4 + [401] * 8
    assert len(threads) == 1


def test_a_throttle_is_bounded_and_bears_a_clock_set_back():
    throttle = Throttle(free=1, longest_s=60)
    for key in range(6000):
        throttle.count(str(key), 1000)
    assert len(throttle) == 5000
    assert [throttle.wait_s("5999", now) for now in (1000, 1002, 0)] == [2, 0, 0]


def test_the_log_has_logins_and_no_secrets(site, caplog):
    caplog.set_level(logging.INFO, "monitor")
    browser = site.logged_in()
    browser.post("/logout")
    log_in(browser, password="a slip")
    log_in(browser, name=PASSWORD)
    for _ in range(3):
        browser.get(ME, headers=bearer("old"))
    assert [it.message for it in caplog.records if it.name.startswith("monitor")] == [
        "control-room logged in from 127.0.0.1",
        "control-room logged out",
        "failed login as control-room from 127.0.0.1",
        "failed login as an unknown name from 127.0.0.1",
        "refused an unknown token from 127.0.0.1",
    ]
