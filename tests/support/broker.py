"""Real MQTT brokers on loopback, and a client to talk to them."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import sys

import paho.mqtt.client as paho
import pytest
import trustme
import yaml
from argon2 import PasswordHasher

from tests.support.waiting import until

HOST = "127.0.0.1"
USERNAME, PASSWORD = "drone", "correct-horse-7"


def free_port():
    with socket.create_server((HOST, 0)) as server:
        return server.getsockname()[1]


class Broker:
    """`amqtt` or `mosquitto`. If `secure`, it takes only TLS and `USERNAME` with `PASSWORD`."""

    def __init__(self, kind, folder, secure=False):
        self.port, self.process, self.ca_file = free_port(), None, folder / "ca.pem"
        self._folder, self._secure = folder, secure
        if secure:
            authority = trustme.CA()
            authority.cert_pem.write_to_path(self.ca_file)
            identity = authority.issue_cert(HOST).private_key_and_cert_chain_pem
            identity.write_to_path(folder / "broker.pem")
        self._command = self._amqtt() if kind == "amqtt" else self._mosquitto()

    def __enter__(self):
        with (self._folder / "broker.log").open("ab") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log)
        try:
            until(self._listens, 60)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def _listens(self):
        assert self.process.poll() is None, (self._folder / "broker.log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0

    def _amqtt(self):
        listener = {"type": "tcp", "bind": f"{HOST}:{self.port}"}
        plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        if self._secure:
            pem, users = str(self._folder / "broker.pem"), self._folder / "users"
            listener |= {"ssl": True, "certfile": pem, "keyfile": pem}
            users.write_text(f"{USERNAME}:{PasswordHasher(1, 8, 1).hash(PASSWORD)}\n")
            plugins = {"amqtt.plugins.authentication.FileAuthPlugin": {"password_file": str(users)}}
        config = self._folder / "amqtt.yaml"
        config.write_text(yaml.safe_dump({"listeners": {"default": listener}, "plugins": plugins}))
        return [sys.executable, "-m", "amqtt.scripts.broker_script", "-c", config]

    def _mosquitto(self):
        program = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
        if not program:
            pytest.skip("install mosquitto to test against it too")
        lines = [f"user {getpass.getuser()}", f"listener {self.port} {HOST}"]
        if self._secure:
            pem, users = self._folder / "broker.pem", self._folder / "users"
            subprocess.run(["mosquitto_passwd", "-b", "-c", users, USERNAME, PASSWORD], check=True)
            lines += [f"certfile {pem}", f"keyfile {pem}", f"password_file {users}"]
        else:
            lines.append("allow_anonymous true")
        (self._folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        return [program, "-c", self._folder / "mosquitto.conf"]


class Peer:
    """Another client of the broker, which hears what the flight publishes under `prefix`."""

    def __init__(self, port, prefix):
        self._prefix, self._heard, subscribed = prefix, [], []
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.on_message = lambda _client, _data, message: self._heard.append(message)
        self._client.on_subscribe = lambda *_: subscribed.append(True)
        topics = [(f"{prefix}/{name}", 0) for name in ("status", "telemetry", "ack")]
        self._client.on_connect = lambda client, *_: client.subscribe(topics)
        # amqtt may forget a client that joins as another leaves; a short keepalive reconnects it.
        self._client.connect(HOST, port, keepalive=3)
        self._client.loop_start()
        until(lambda: subscribed, 30)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic, message, retain=False):
        payload = message if isinstance(message, bytes) else json.dumps(message)
        sending = self._client.publish(f"{self._prefix}/{topic}", payload, int(retain), retain)
        if retain:
            sending.wait_for_publish(10)

    def heard(self, topic, **fields):
        """The messages on a topic that have these fields."""
        topic = f"{self._prefix}/{topic}"
        messages = [json.loads(it.payload) for it in list(self._heard) if it.topic == topic]
        return [it for it in messages if fields.items() <= it.items()]
