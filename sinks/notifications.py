"""Notifications through apprise. Those that wait together go as one message."""

import logging
import mimetypes
import time
from base64 import b64decode, b64encode
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple

from processors.errors import InputError
from processors.event_time import MINUTE, SECOND
from processors.records import Fields, Rows
from sinks.outbox import UnavailableError

_TIMEOUT_S = 60
# A recipient who cannot be reached for this long no longer holds up those who can.
_PATIENCE = 10 * MINUTE
_LONGEST_RETRY_S = 60.0
# The field of an attachment is this and its name.
_FILE = "file:"


def notification(
    time: int, title: str, body: str, urgency: int, files: Mapping[str, bytes] | None = None
) -> Rows:
    """The most urgent leads a message. 0 is good news."""
    fields: Fields = {"title": title, "body": body, "urgency": urgency}
    fields |= {_FILE + name: b64encode(content).decode() for name, content in (files or {}).items()}
    return Rows("notifications", {}, [time], [fields])


class _Note(NamedTuple):
    time: int
    title: str
    body: str
    urgency: int
    files: tuple[tuple[str, str], ...]


def _note(time: int, fields: Fields) -> _Note:
    files = [(key[len(_FILE) :], str(it)) for key, it in fields.items() if key.startswith(_FILE)]
    urgency = int(fields["urgency"] or 0)
    return _Note(time, str(fields["title"]), str(fields["body"]), urgency, tuple(files))


class NotificationSink:
    def __init__(
        self, key: str, url: str, link: str | None = None, clock: Callable[[], int] = time.time_ns
    ) -> None:
        """`key` names the route in errors, which never repeat the URL: it may hold a secret."""
        # apprise's own warnings can quote the URL. Its findings come back with each result.
        logging.getLogger("apprise").propagate = False
        self._recipients = _recipients(key, url)
        self._link = link
        self._clock = clock
        # What each recipient has had of the batch in hand, so that a retry repeats nothing.
        self._had: list[set[_Note]] = [set() for _ in self._recipients]
        self._failing_since: int | None = None
        self._others_served: int | None = None

    def deliver(self, batch: Sequence[tuple[str, Rows]]) -> list[tuple[str, str]]:
        notes = [_note(rows.time[0], it) for _, rows in batch for it in rows.fields]
        missed: list[tuple[str, str]] = []
        for recipient, had in zip(self._recipients, self._had, strict=True):
            if news := [note for note in notes if note not in had]:
                if fault := self._send(recipient, news):
                    missed += [(note.title, fault) for note in news]
                else:
                    had.update(news)
        now = self._clock()
        if missed:
            self._failing_since = self._failing_since or now
            failing_for = now - self._failing_since
            if not any(had.issuperset(notes) for had in self._had):
                self._others_served = None
            elif self._others_served is None:
                self._others_served = now
            if now - (self._others_served or now) < _PATIENCE:
                # A mail server may lock out a client that goes on knocking.
                raise UnavailableError(
                    missed[0][1], min(failing_for / SECOND / 4, _LONGEST_RETRY_S)
                )
        self._had = [set() for _ in self._recipients]
        self._failing_since = self._others_served = None
        return missed

    def _send(self, recipient: Any, notes: Sequence[_Note]) -> str | None:
        """Returns what went wrong, if anything."""
        from apprise import NotifyType
        from apprise.attachment.memory import AttachMemory

        # Each states its times, so they need not stay in order.
        notes = sorted(notes, key=lambda note: -note.urgency)
        lead = notes[0]
        title, parts = lead.title, [lead.body]
        if len(notes) > 1:
            title += f", and {len(notes) - 1} more"
            parts = [f"{note.title}\n{note.body}" for note in notes]
        body = "\n\n".join([*parts, self._link] if self._link else parts)
        kind = NotifyType.FAILURE if lead.urgency else NotifyType.SUCCESS
        files = [
            AttachMemory(b64decode(content), name, mimetypes.guess_type(name)[0])  # type: ignore[no-untyped-call]
            for note in notes
            for name, content in note.files
        ]
        with recipient.notify(
            body, title, kind, body_format="text", attach=files or None, timeout=_TIMEOUT_S
        ) as result:
            if result:
                return None
            return next((" ".join(it.message.split()) for it in result.logs()), "it did not answer")


def _recipients(key: str, url: str) -> list[Any]:
    """One for each mail address, since a mistake in one must not affect the others."""
    from apprise import Apprise, AppriseAsset

    asset = AppriseAsset(
        app_id="tidemon", app_desc="tidemon", async_mode=False, image_url_mask="", image_url_logo=""
    )
    service = Apprise.instantiate(url.strip(), asset=asset)
    if service is None:
        raise InputError(
            f"{key}: apprise cannot use the URL. It should be like mailtos://user:password@host"
            "?to=ADDRESS, json://host/path, or a Slack or Teams webhook's own address"
        )
    services = [service]
    if url.strip().lower().startswith("mailto"):
        addresses = getattr(service, "targets", [])
        if not addresses:
            raise InputError(f"{key}: the URL names no valid recipient; add ?to=ADDRESS")
        services = [copy(service) for _ in addresses]
        for each, address in zip(services, addresses, strict=True):
            each.targets = [address]  # type: ignore[attr-defined]
    return [Apprise(each, asset=asset) for each in services]
