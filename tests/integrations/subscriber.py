"""An MQTT client that hears everything on a test's broker."""

import json
import threading
import time

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.waiting import wait_for


class Subscriber:
    def __init__(self, broker):
        self.messages = []
        self._broker = broker
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.username_pw_set(broker.username, broker.password)

    def __enter__(self):
        subscribed, client = threading.Event(), self._client
        client.on_connect = lambda *_: client.subscribe("#")
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _, __, message: self.messages.append(message)
        client.connect(self._broker.host, self._broker.port)
        client.loop_start()
        assert subscribed.wait(60)
        # What the broker retains comes before this.
        self.publish("test/mark", "here")
        self.await_last("test/mark", "here")
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic, payload, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(60)

    def heard(self, topic):
        return [each.payload.decode() for each in list(self.messages) if each.topic == topic]

    def await_last(self, topic, payload):
        wait_for(lambda: self.heard(topic)[-1:] == [payload], f"{payload!r} on {topic}")

    def await_json(self, topic, condition=bool):
        def found():
            return next(filter(condition, map(json.loads, reversed(self.heard(topic)))), None)

        return wait_for(found, f"a message on {topic}")

    def entities(self, station_id):
        """Home Assistant's view of a station, by component and key."""
        latest = {each.topic: each.payload for each in list(self.messages)}
        configs = {
            tuple(topic.split("/")[1::2]): json.loads(payload)
            for topic, payload in latest.items()
            if topic.startswith("homeassistant/") and f"_{station_id}_" in topic and payload
        }
        return {"/".join(key): config for key, config in configs.items()}

    def send(self, station_id, payload, retain=False):
        """Gives a function that waits for the command's result."""
        results = f"chargedeck/station/{station_id}/result"
        earlier = len(self.heard(results))
        text = json.dumps(payload) if isinstance(payload, dict) else payload
        self.publish(f"chargedeck/station/{station_id}/command", text, retain)
        return lambda: json.loads(wait_for(lambda: self.heard(results)[earlier:], "a result")[0])


def now():
    """A command's time. It is ahead, by less than is allowed, which leaves room for a stall."""
    return time.time() + 9


def connect(server, broker, **more):
    server.call("PUT", "/integrations/mqtt", json=broker.settings | {"interval_s": 0.2} | more)
    await_link(server, "connected")


def await_link(server, state):
    def reached():
        view = server.call("GET", "/integrations/mqtt")
        return view["state"] == state and view

    return wait_for(reached, f"MQTT to be {state}")
