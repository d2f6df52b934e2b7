"""Judges attempts to log in, slowly enough that guessing fails and the alarms keep their CPU."""

import asyncio
import hmac
import logging
import math
import secrets
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

from monitor.web.access.addresses import client_network
from monitor.web.access.credentials import fingerprint, password_matches
from monitor.web.access.throttle import Throttle
from monitor.web.settings import UserSettings

log = logging.getLogger(__name__)

_MOST_WAITING = 8
_BUSY_S = 2


class TooSoonError(Exception):
    def __init__(self, wait_s: float) -> None:
        self.wait_s = math.ceil(wait_s)


class Passwords:
    """For the server's event loop alone, so it has no lock.

    A browser that has logged in keeps a mark, with which it is judged on its own failures only.
    So no stranger can lock it out, not even from the same address.
    """

    def __init__(self, users: Mapping[str, UserSettings]) -> None:
        self._users = users
        self._by_address = Throttle(free=5, longest_s=300)
        # More than one address is allowed in an hour, so it takes several to slow a name.
        self._by_name = Throttle(free=30, longest_s=30)
        self._by_mark = Throttle(free=5, longest_s=60)
        self._hashing = ThreadPoolExecutor(1, "passwords")
        # Keyed by whether the browser is known, so that strangers fill only their own places.
        self._waiting: Counter[bool] = Counter()

    async def check(self, name: str, password: str, client: str, mark: str, now: float) -> bool:
        """Raises TooSoonError without looking at the password."""
        address, is_known = client_network(client), self._is_marked(name, mark)
        throttles = (
            [(self._by_mark, mark)]
            if is_known
            else [(self._by_address, address), (self._by_name, fingerprint(name))]
        )
        if wait_s := max(throttle.wait_s(key, now) for throttle, key in throttles):
            raise TooSoonError(wait_s)
        if self._waiting[is_known] >= _MOST_WAITING:
            raise TooSoonError(_BUSY_S)
        # Counted first, or attempts sent together would all be free.
        for throttle, key in throttles:
            throttle.count(key, now)
        self._waiting[is_known] += 1
        try:
            loop = asyncio.get_running_loop()
            matches = await loop.run_in_executor(self._hashing, self._matches, name, password)
        finally:
            self._waiting[is_known] -= 1
        if matches:
            for throttle, key in throttles:
                throttle.take_back(key, now)
            log.info("%s logged in from %s", name, address)
        else:
            # What is no user's name may be a password, typed in the wrong box.
            who = name if name in self._users else "an unknown name"
            log.warning("failed login as %s from %s", who, address)
        return matches

    def new_mark(self, name: str) -> str:
        return self._mark(name, secrets.token_hex(8))

    def _is_marked(self, name: str, mark: str) -> bool:
        expected = self._mark(name, mark.partition(".")[0])
        return hmac.compare_digest(mark.encode(), expected.encode()) and name in self._users

    def _mark(self, name: str, nonce: str) -> str:
        """Signed with the salted hash, so it needs no storage and ends with the password."""
        key = self._hash_for(name).encode()
        return f"{nonce}.{hmac.new(key, f'{name} {nonce}'.encode(), 'sha256').hexdigest()}"

    def _matches(self, name: str, password: str) -> bool:
        return password_matches(self._hash_for(name), password) and name in self._users

    def _hash_for(self, name: str) -> str:
        """An unknown name is tried against a real hash, so that it takes as long to refuse."""
        return (self._users.get(name) or next(iter(self._users.values()))).password_hash
