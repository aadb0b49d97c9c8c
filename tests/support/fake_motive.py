"""A NatNet server on loopback that sends what a test tells it to, on the test's event loop."""

import asyncio
import socket

from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.sim.lab.natnet.encoder import Encoder, Kind, RigidBody, Stamps
from ipc_offboard.sim.lab.process import free_ports

GROUP = "239.255.42.99"


def body(streaming_id, position_m=(1.0, 2.0, 3.0), quaternion_wxyz=(1, 0, 0, 0), tracked=True):
    return RigidBody(streaming_id, position_m, quaternion_wxyz, tracked)


class FakeMotive:
    def __init__(self, version="4.1", names=None, multicast=False):
        self.encoder, self.multicast = Encoder(version), multicast
        self.names = {7: "drone"} if names is None else names
        self.heard, self.client, self.is_deaf = [], None, False
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        if multicast:
            loopback = socket.inet_aton("127.0.0.1")
            self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, loopback)
        (self.data_port,) = free_ports(1)

    def __enter__(self):
        asyncio.get_running_loop().add_reader(self.socket, self._answer)
        return self

    def __exit__(self, *_):
        asyncio.get_running_loop().remove_reader(self.socket)
        self.socket.close()

    def config(self, **keys):
        port = self.socket.getsockname()[1]
        return MocapConfig(**{"command_port": port, "data_port": self.data_port} | keys)

    def frame(self, number, bodies=None, models_changed=False):
        bodies = [body(each) for each in self.names] if bodies is None else bodies
        stamps = Stamps(number, number / 120, 1000 + number / 120, 0.005)
        return self.encoder.frame(stamps, bodies, models_changed)

    def send(self, datagram):
        self.socket.sendto(datagram, (GROUP, self.data_port) if self.multicast else self.client)

    def _answer(self):
        request, sender = self.socket.recvfrom(2000)
        self.heard.append(request[0])
        if self.is_deaf:
            return
        if request[0] == Kind.CONNECT:
            self.client = sender
            info = self.encoder.server_info(self.data_port, self.multicast, GROUP)
            self.socket.sendto(info, sender)
        elif request[0] == Kind.REQUEST_MODELS:
            self.socket.sendto(self.encoder.models(self.names), sender)
