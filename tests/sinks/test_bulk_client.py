"""What the client reads for itself is held against what paho sent through a real broker."""

from contextlib import closing

import pytest
from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from sinks.connection import BrokerTarget, Connection
from tests.support import wait_for


def subscribed(port, version_5, received):
    connection, granted = Connection(BrokerTarget("127.0.0.1", port, version_5), "bulk"), []
    connection.on_up = lambda _: connection.client.subscribe("t/#", 1)
    connection.client.on_subscribe = lambda *_: granted.append(True)
    connection.client.on_messages = lambda messages, _: received.extend(messages)
    connection.start()
    wait_for(lambda: granted, "the subscription")
    return connection


@pytest.mark.parametrize("version_5", [False, True])
def test_messages_come_whole_and_only_the_unacknowledged_come_again(mosquitto, version_5):
    sizes = [0, 1, 127, 128, 16_384, 70_000, 3_000_000, 5, 200]
    sent = [(f"t/é{size}", bytes([size % 251]) * size, at % 3) for at, size in enumerate(sizes)]
    sender, received = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5), []
    sender.connect("127.0.0.1", mosquitto.port)
    sender.loop_start()
    with closing(subscribed(mosquitto.port, version_5, received)) as connection:
        for topic, payload, qos in sent:
            properties = Properties(PacketTypes.PUBLISH)
            properties.UserProperty = ("note", "x" * (len(payload) % 20_000))
            sender.publish(topic, payload, qos, properties=properties).wait_for_publish()
        wait_for(lambda: len(received) == len(sent), "the messages")
        assert [(it.topic.decode(), it.payload, bool(it.packet)) for it in received] == [
            (topic, payload, qos > 0) for topic, payload, qos in sent
        ]
        assert not any(it.redelivered or it.retained for it in received)
        connection.client.acknowledge_all([it.packet for it in received[:-1] if it.packet])
    sender.loop_stop()

    again = []
    with closing(subscribed(mosquitto.port, version_5, again)):
        wait_for(lambda: again, "the last message")
    assert again == [received[-1]._replace(redelivered=True)]
