"""Access through real sockets: the service, a browser, and TLS."""

import socket
import ssl
import subprocess
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import httpx
import pytest
from fastapi import FastAPI
from fastapi.responses import HTMLResponse
from playwright.sync_api import sync_playwright
from prometheus_client.parser import text_string_to_metric_families

from monitor.web.access import guard, listener
from monitor.web.access.credentials import hash_password, hash_token
from monitor.web.access.guard import Operator
from monitor.web.server import WebServer
from monitor.web.settings import WebSettings
from processors.errors import InputError
from tests.servers import Listener, free_port
from tests.support import program, wait_for

PASSWORD = "correct horse"
FORM = {"username": "control-room", "password": PASSWORD}


@pytest.fixture(scope="module")
def users():
    return {"control-room": {"role": "operator", "password_hash": hash_password(PASSWORD)}}


@contextmanager
def serving(app, settings):
    with closing(WebServer(settings)) as server:
        thread = threading.Thread(target=server.serve, args=[app])
        thread.start()
        try:
            yield server
        finally:
            server.stop()
            thread.join()


@contextmanager
def guarded(folder, acts=None, **web):
    app, settings = FastAPI(), WebSettings(port=0, **web)
    app.get("/")(lambda: HTMLResponse('<form method="post" action="/act"><button>Act</button>'))

    @app.post("/act")
    def act(by: Operator):
        acts.append(by)

    configuration = SimpleNamespace(web=settings, data_dir=folder)
    guard.install(app, SimpleNamespace(configuration=configuration, status=None))
    with serving(app, settings) as server:
        yield server


def test_the_service_records_who_acknowledged(serve, started, users):
    broker_port = free_port()
    _, service = serve(
        f"""
        [turbines.o2.alarms.thrust_high]
        channel = "thrust"
        above = 900
        [web.users.control-room]
        role = "operator"
        password_hash = "{users["control-room"]["password_hash"]}"
        [web.tokens.prometheus]
        role = "viewer"
        token_hash = "{hash_token("looks")}"
        """,
        top=f"embedded_broker.port = {broker_port}",
    )
    alarm, token = "/api/v1/alarms/o2:thrust_high", {"Authorization": "Bearer looks"}
    with httpx.Client(base_url=service.url, trust_env=False, timeout=60) as client:

        def unacknowledged():
            text = client.get("/metrics", headers=token).text
            return [
                sample.labels["alarm"]
                for family in text_string_to_metric_families(text)
                for sample in family.samples
                if family.name == "tidemon_alarm_unacknowledged" and sample.value
            ]

        assert list(client.get("/healthz").json()) == ["status"]
        for path, methods in (
            client.get("/api/v1/openapi.json", headers=token).json()["paths"].items()
        ):
            for method in methods:
                if not path.startswith(("/healthz", "/static/")):
                    assert client.request(method, path).status_code in (303, 401), path
                if method != "get":
                    assert client.request(method, path, headers=token).status_code == 403, path
        turbine = started(Listener(broker_port, "tidemon/o2/alarms/#"))
        turbine.publish("tidemon/o2/data/loads", {"time": time.time(), "thrust": 950})
        wait_for(lambda: "thrust_high" in unacknowledged(), "the alarm")
        client.post("/login", data=FORM, headers={"X-Forwarded-For": "192.0.2.1"})
        assert client.post(f"{alarm}/acknowledge").json()["by"] == "control-room"
        assert "thrust_high" not in unacknowledged()
    assert "control-room logged in from 192.0.2.1" in service.log
    assert PASSWORD not in service.log


def test_a_page_on_another_port_changes_nothing_in_a_real_browser(tmp_path, users):
    acts, foreign = [], FastAPI()
    foreign.get("/")(lambda: HTMLResponse('<form method="post"><button>Act</button></form>'))
    chromium = program("chromium", "chromium")
    with ExitStack() as stack:
        with_login = stack.enter_context(guarded(tmp_path, acts, users=users)).url
        without_login = stack.enter_context(guarded(tmp_path, acts)).url
        elsewhere = stack.enter_context(serving(foreign, WebSettings(port=0))).url
        browser = stack.enter_context(sync_playwright()).chromium.launch(executable_path=chromium)
        page = stack.enter_context(closing(browser)).new_page()

        def submit():
            with page.expect_navigation() as navigation:
                page.get_by_role("button").click()
            return navigation.value.status

        page.goto(f"{with_login}?turbine=o2")
        page.get_by_label("Name").fill("control-room")
        page.get_by_label("Password").fill(PASSWORD)
        submit()
        assert page.url == f"{with_login}?turbine=o2"
        assert page.evaluate("document.cookie") == ""
        for url in (with_login, without_login):
            page.goto(elsewhere)
            send = "url => fetch(url, {method: 'POST', mode: 'no-cors', credentials: 'include'})"
            page.evaluate(f"{send}.catch(() => null)", f"{url}act")
            page.evaluate("url => { document.forms[0].action = url }", f"{url}act")
            assert (submit(), acts) == (403, [])
        for url in (with_login, without_login):
            page.goto(url)
            submit()
    assert acts == ["control-room", "local"]


def test_tls(tmp_path, users):
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 2 -nodes -subj /CN=web"
    request += " -addext subjectAltName=IP:127.0.0.1 -keyout web.key -out web.crt"
    command = [program("openssl", "openssl"), *request.split()]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    files = {"cert_file": tmp_path / "web.crt", "key_file": tmp_path / "web.key"}
    trust = ssl.create_default_context(cafile=files["cert_file"])
    trust.verify_flags &= ~ssl.VERIFY_X509_STRICT
    with (
        guarded(tmp_path, users=users, **files) as server,
        httpx.Client(base_url=server.url, verify=trust, trust_env=False, timeout=60) as client,
    ):
        assert server.url.startswith("https://127.0.0.1:")
        assert client.post("/login", data=FORM).headers["set-cookie"].endswith("Secure")
        assert client.get("/").status_code == 200


def test_idle_connections_shut_nobody_else_out(tmp_path, monkeypatch):
    monkeypatch.setattr(listener, "MOST_CONNECTIONS", 4)
    with guarded(tmp_path) as server, ExitStack() as stack:
        first, *idle = (
            stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 60, (it, 0)))
            for it in ["127.0.0.1"] + ["127.0.0.2"] * 20
        )
        assert [it.recv(1) for it in idle[:-3]] == [b""] * 17
        first.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert first.recv(100).startswith(b"HTTP/1.1 200")
        assert httpx.get(server.url, trust_env=False, timeout=60).status_code == 200


def test_a_port_in_use_is_named():
    with (
        closing(WebServer(WebSettings(port=0))) as first,
        pytest.raises(InputError, match=rf"port {first.port} .*web\.port"),
    ):
        WebServer(WebSettings(port=first.port))
