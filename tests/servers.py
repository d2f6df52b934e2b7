"""Real servers and the real service, each on a free loopback port."""

import getpass
import json
import socket
import subprocess
import sys
import urllib.error
import urllib.parse
import urllib.request

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support import ROOT, Site, program, wait_for

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def fetch(url, data=None):
    """The status and the text, or (None, "") if nothing listens."""
    try:
        with _DIRECT.open(url, data, timeout=60) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()
    except OSError:
        return None, ""


class Process:
    def __init__(self, command, log):
        self._command, self._log = [str(part) for part in command], log
        self.start()

    def launch(self):
        with self._log.open("a") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log, cwd=ROOT)

    def start(self):
        self.launch()
        try:
            wait_for(lambda: self.process.poll() is not None or self.is_up(), self._command[0])
            assert self.process.poll() is None, self.log
        except BaseException:
            self.kill()
            raise

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    @property
    def log(self):
        return self._log.read_text()


class Mosquitto(Process):
    """Set up as the manual says. `more` is further lines, such as a second listener."""

    def __init__(self, folder, more="", persistent=True):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        settings = folder / "mosquitto.conf"
        settings.write_text(
            f"per_listener_settings true\nuser {getpass.getuser()}\nmax_queued_messages 1000000\n"
            "set_tcp_nodelay true\n"
            f"persistence {str(persistent).lower()}\npersistence_location {folder}/\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n{more}"
        )
        super().__init__([program("mosquitto", "mosquitto"), "-c", settings], folder / "broker.log")

    def is_up(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class InfluxDB(Process):
    def __init__(self, folder, http=""):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        settings = folder / "influxdb.conf"
        settings.write_text(
            f'reporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{folder}/meta"\n'
            f'[data]\ndir = "{folder}/points"\nwal-dir = "{folder}/wal"\n'
            f"[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "127.0.0.1:{port}"\nlog-enabled = false\n{http}'
        )
        command = [program("influxd", "influxdb"), "run", "-config", settings]
        super().__init__(command, folder / "influxdb.log")

    def is_up(self):
        return fetch(f"{self.url}/ping")[0] == 204

    def query(self, text, **credentials):
        """Points as dictionaries, with times in nanoseconds."""
        form = urllib.parse.urlencode({"db": "tidemon", "q": text, "epoch": "ns"})
        address = f"{self.url}/query?{urllib.parse.urlencode(credentials)}"
        (result,) = json.loads(fetch(address, form.encode())[1])["results"]
        assert "database not found" in result.get("error", "database not found"), result
        return [
            dict(zip(series["columns"], row, strict=True))
            for series in result.get("series", [])
            for row in series["values"]
        ]


class Tidemon(Process):
    def __init__(self, arguments, port, folder):
        self.url = f"http://127.0.0.1:{port}"
        super().__init__([sys.executable, "-m", "monitor", *arguments], folder / "tidemon.log")

    def is_up(self):
        return fetch(f"{self.url}/healthz")[0] == 200

    def health(self):
        return json.loads(fetch(f"{self.url}/healthz")[1])

    def system_alarms(self):
        return self.health()["turbines"]["o2"]["system_alarms"]

    def wait_until_idle(self, messages=1, only=None):
        def is_idle():
            health = self.health()
            turbines = [it for name, it in health["turbines"].items() if only in (None, name)]
            work = [it["pending_jobs"] + it["open_windows"] for it in turbines]
            taken = sum(it["messages"] for it in turbines) >= messages
            return taken and not any([*health["undelivered"].values(), *work])

        wait_for(is_idle, "the service to finish its work")


def serve_site(folder, turbines, broker=None, influxdb=None, top=""):
    """A site with short waits, and the service running on it."""
    port = free_port()
    text = f"{top}\ngrace_s = 1\nwait_s = 1\nweb.port = {port}\n"
    text += "retention.low_free_mb = 0\n"  # whatever room this machine has
    text += f'mqtt.url = "{broker.url}"\n' if broker else ""
    text += f'influxdb = {{ url = "{influxdb.url}", database = "tidemon" }}\n' if influxdb else ""
    site = Site(folder / "live", text + turbines)
    return site, Tidemon(["run", site.path], port, folder)


class Listener:
    """An MQTT client that keeps what it hears."""

    def __init__(self, port, topic):
        self.messages = []
        subscribed = []
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe(topic, 1)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.on_message = lambda _, __, message: self.messages.append(message)
        client.connect("127.0.0.1", port)
        client.loop_start()
        wait_for(lambda: subscribed, "a subscription")

    def publish(self, topic, payload, **options):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload)
        self._client.publish(topic, payload, **{"qos": 1} | options).wait_for_publish(30)

    def publish_all(self, messages):
        for topic, payload in messages:
            self.publish(topic, payload)

    def heard(self, topic):
        return [json.loads(it.payload) for it in list(self.messages) if it.topic == topic]

    def kill(self):
        self._client.disconnect()
        self._client.loop_stop()
