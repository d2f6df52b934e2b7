"""What docker/ holds, run without Docker: a container's paths and ports become this machine's."""

import getpass
import os
import queue
import re
import shlex
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import yaml
from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from tests.servers import Process, free_port
from tests.support import ROOT, program

DOCKER = ROOT / "docker"
COMPOSE = yaml.safe_load((DOCKER / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]
REQUIRED = re.compile(r"\$\{(\w+):\?[^}]*\}")


def copy_of_docker(folder):
    """Beside the profiles, and without whatever setup.sh has written in this checkout."""
    own = shutil.ignore_patterns(".env", "tidemon.env", "site", "data")
    for name in ("docker", "config"):
        shutil.copytree(ROOT / name, folder / name, ignore=own)
    return folder / "docker"


def set_up(docker, *arguments, tidemon=f"{sys.executable} -m monitor"):
    return subprocess.run(
        ["sh", docker / "setup.sh", *arguments],
        env=os.environ | {"TIDEMON": tidemon, "PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )


def read_secrets(docker):
    return dict(it.split("=") for it in shlex.split((docker / ".env").read_text(), comments=True))


def environment(service, secrets):
    return {
        name: REQUIRED.sub(lambda found: secrets[found[1]], value)
        for name, value in SERVICES[service]["environment"].items()
    }


class ContainedMosquitto(Process):
    """Started by the Compose file's command, and judged by its health check."""

    def __init__(self, folder, variables):
        self.port, self.root = free_port(), folder / "broker"
        settings = self.root / "mosquitto" / "config"
        for each in (settings, self.root / "mosquitto" / "data"):
            each.mkdir(parents=True)
        for path in (DOCKER / "mosquitto").iterdir():
            (settings / path.name).write_text(self._moved(path.read_text()))
        with (settings / "mosquitto.conf").open("a") as file:
            file.write(f"user {getpass.getuser()}\n")
        sbin = Path(program("mosquitto", "mosquitto")).parent
        variables = variables | {"PATH": f"{os.environ['PATH']}:{sbin}"}
        command = ["env", *map("=".join, variables.items()), *SERVICES["mosquitto"]["command"]]
        super().__init__([self._moved(it) for it in command], folder / "broker.log")

    def is_up(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def is_healthy(self):
        program("mosquitto_sub", "mosquitto-clients")
        _, *command = SERVICES["mosquitto"]["healthcheck"]["test"]
        return subprocess.run(map(self._moved, command), capture_output=True).returncode == 0

    def _moved(self, text):
        text = text.replace("listener 1883", "listener 1883 127.0.0.1")
        text = re.sub(r"(?<=listener )1883|(?<=-p )1883", str(self.port), text)
        return re.sub(r"(?<![\w/.-])(/tmp)?/mosquitto\b", lambda it: f"{self.root}{it[0]}", text)


class Login:
    """An MQTT 5 client, to which the broker says what it refuses."""

    def __init__(self, port, name=None, password=None, session=""):
        self.topics, self._answers = [], queue.SimpleQueue()
        self._client = client = Client(CallbackAPIVersion.VERSION2, session, protocol=MQTTv5)
        client.username_pw_set(name, password)
        client.on_connect = client.on_publish = lambda *event: self._answers.put(event[3])
        client.on_subscribe = lambda *event: self._answers.put(event[3][0])
        client.on_message = lambda *event: self.topics.append(event[2].topic)
        lasting = Properties(PacketTypes.CONNECT)
        lasting.SessionExpiryInterval = 3600 if session else 0
        client.connect("127.0.0.1", port, clean_start=not session, properties=lasting)
        client.loop_start()
        self.is_accepted = self._succeeded()

    def subscribe(self, topic):
        self._client.subscribe(topic, 1)
        assert self._succeeded()

    def publish(self, topic, payload=b"{}"):
        self._client.publish(topic, payload, qos=1)
        return self._succeeded()

    def kill(self):
        self._client.disconnect()
        self._client.loop_stop()

    def _succeeded(self):
        return not self._answers.get(timeout=60).is_failure
