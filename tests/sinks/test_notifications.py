"""Real apprise, against mail and HTTP servers on loopback."""

import io
import json
import logging

import pytest
import requests

from processors.errors import InputError
from processors.event_time import MINUTE
from sinks.notifications import NotificationSink, notification
from sinks.outbox import UnavailableError
from tests.receivers import MailServer, Webhook, mail_address
from tests.servers import free_port


def batch(*titles, urgency=1):
    return [("o2", notification(1, title, f"{title}: 12 °C < x", urgency)) for title in titles]


@pytest.fixture
def mail(started):
    return started(MailServer())


@pytest.fixture
def webhook(started):
    return started(Webhook())


def test_mail_reaches_each_recipient(mail):
    sink = NotificationSink("r", mail.address("a@example.org", "b@example.org"), "https://link/")
    assert sink.deliver(batch("ALARM one")) == []
    assert sorted(mail.subjects()) == [
        ("a@example.org", "ALARM one"),
        ("b@example.org", "ALARM one"),
    ]
    text = mail.messages[0][1].get_body(("plain",)).get_content()
    assert "ALARM one: 12 °C < x" in text and "https://link/" in text


def test_notices_that_wait_together_are_one_message_led_by_the_gravest(webhook):
    NotificationSink("r", webhook.address).deliver(
        batch("Cleared", urgency=0) + batch("B") + batch("A", urgency=4)
    )
    ((_, posted),) = webhook.posts
    assert (posted["title"], posted["type"]) == ("A, and 2 more", "failure")
    assert all(f"{title}: 12 °C" in posted["message"] for title in ("Cleared", "A", "B"))


def test_a_server_that_fails_or_is_away_keeps_the_notice_however_long(webhook):
    now = 1
    sink = NotificationSink("r", webhook.address, clock=lambda: now)
    webhook.status = 503
    with pytest.raises(UnavailableError):
        sink.deliver(batch("A"))
    webhook.kill()
    now += 600 * MINUTE
    with pytest.raises(UnavailableError) as raised:
        sink.deliver(batch("A"))
    assert raised.value.retry_after_s == 60


def test_a_refused_address_neither_repeats_nor_holds_up_the_others_mail(mail):
    now = 1
    sink = NotificationSink(
        "r", mail.address("gone@example.org", "a@example.org"), clock=lambda: now
    )
    for titles in (["A"], ["A"], ["A", "B"]):
        with pytest.raises(UnavailableError):
            sink.deliver(batch(*titles))
    assert mail.subjects() == [("a@example.org", "A"), ("a@example.org", "B")]
    now += 10 * MINUTE
    given_up = sink.deliver(batch("A", "B"))
    assert [title for title, reason in given_up if "gone@example.org" in reason] == ["A", "B"]


def test_an_outage_of_the_whole_server_does_not_count_against_an_address(started):
    now, port = 1, free_port()
    address = mail_address(port, "gone@example.org", "a@example.org")
    sink = NotificationSink("r", address, clock=lambda: now)
    with pytest.raises(UnavailableError):
        sink.deliver(batch("A"))
    now, mail = now + 60 * MINUTE, started(MailServer(port))
    with pytest.raises(UnavailableError):
        sink.deliver(batch("A"))
    assert mail.subjects() == [("a@example.org", "A")]


@pytest.mark.parametrize(
    "url",
    [
        "https://hooks.slack.com/services/T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ",
        "https://prod-1.uksouth.logic.azure.com:443/workflows/643e69f83c8944438d68119179a10a64"
        "/triggers/manual/paths/invoke?api-version=2016-06-01&sp=%2Ftriggers%2Fmanual%2Frun"
        "&sv=1.0&sig=KODuebWbDGYFr0z0eu6Rj8aUKz7108W3wrNJZxFE5A8",
    ],
    ids=["slack", "teams"],
)
def test_slack_and_teams_take_their_webhooks_own_address(url, webhook, monkeypatch):
    """The request is turned aside to loopback, so neither service is reached."""
    send, asked = requests.Session.send, []

    def send_to_loopback(session, request, **options):
        asked.append(request.url)
        request.url = f"http://127.0.0.1:{webhook.port}/"
        return send(session, request, **options | {"proxies": {}})

    monkeypatch.setattr(requests.Session, "send", send_to_loopback)
    assert NotificationSink("r", url).deliver(batch("ALARM one")) == []
    assert [it.split("?")[0].replace(":443", "") for it in asked] == [
        url.split("?")[0].replace(":443", "")
    ]
    assert "ALARM one: 12" in json.dumps(webhook.posts)


def test_no_error_or_log_repeats_a_secret(webhook, monkeypatch):
    log = io.StringIO()
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(log)])
    webhook.status = 401
    with pytest.raises(InputError, match=r"notify\.r: apprise cannot use") as unusable:
        NotificationSink("notify.r", "slack://hunter2")
    with pytest.raises(UnavailableError) as refused:
        NotificationSink("r", f"json://me:hunter2@127.0.0.1:{webhook.port}/hunter2").deliver(
            batch("A")
        )
    assert "hunter2" not in f"{unusable.value} {refused.value} {log.getvalue()}"
