"""A broker inside the service, for a demo or a bench. It is on loopback only, and not durable."""

import asyncio
import logging
import socket
import threading
from concurrent.futures import Future

from amqtt.broker import Broker

from processors.errors import InputError

log = logging.getLogger(__name__)

_HOST = "127.0.0.1"
_USUAL_PORT = 1883


class EmbeddedBroker:
    def __init__(self, port: int | None) -> None:
        """Port 0 takes any free one, and None the usual one if it is free."""
        self.address = (_HOST, _choose_port(port))
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        started: Future[None] = Future()
        self._thread = threading.Thread(
            target=self._run, args=[started], name="broker", daemon=True
        )
        self._thread.start()
        started.result()
        log.info("embedded broker at mqtt://%s:%d", *self.address)

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join(3)

    def _run(self, started: Future[None]) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(started))

    async def _serve(self, started: Future[None]) -> None:
        listener = {"type": "tcp", "bind": "{}:{}".format(*self.address)}
        anonymous = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        try:
            broker = Broker({"listeners": {"default": listener}, "plugins": anonymous})
            await broker.start()
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(None)
        await self._closing.wait()
        await broker.shutdown()


def _choose_port(wanted: int | None) -> int:
    try:
        with socket.create_server((_HOST, _USUAL_PORT if wanted is None else wanted)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        if wanted is not None:
            raise InputError(
                f"embedded_broker.port: cannot listen on {wanted} ({error.strerror}); "
                "choose another"
            ) from None
    log.warning(
        "port %d is taken, so the embedded broker uses another; if that is your broker, "
        "name it under [mqtt]",
        _USUAL_PORT,
    )
    return _choose_port(0)
