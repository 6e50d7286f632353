"""The simulator, bent to do what a real sounder might and ours never does."""

import contextlib
import socket
import threading

import ek80sim
from ek80link.protocol import data
from ek80link.protocol.catalogue import PING_TIME


class Quirky(ek80sim.Simulator):
    def __init__(self, **options):
        super().__init__(**{"interval": 0.1, "channels": 2, "depth": 40} | options)
        self._parameters = self._server.parameters

    def delay_data(self, rule):
        """`rule(kind, channel)` gives seconds by which to delay a message, or None to lose it."""

        def divert(datagram):
            if datagram.port != "data":
                return False
            identity = data.HEADER.unpack_from(datagram.data)[2]
            known = [s.subscriptions[identity] for s in self._server.sessions if identity in s.subscriptions]
            request = known[0].request
            delay = rule(getattr(request, "kind", request.type_name), request.channel)
            if delay:
                timer = threading.Timer(delay, send, (datagram.data, datagram.peer))
                timer.daemon = True
                timer.start()
            return delay != 0

        self.drop(divert)

    def rewrite(self, rule):
        """`rule(name, value, stamp)` gives a parameter's new value and stamp, or None for no change."""
        put = self._parameters.put

        def bent(name, value, time):
            if made := rule(name, value, time):
                put(name, *made)

        self._parameters.put = bent

    def never_announce(self):
        self.rewrite(lambda name, *rest: None if name == PING_TIME else rest)

    def never_notify(self):
        """It takes subscriptions to parameters, and tells of no change."""
        self._server._notify = self._parameters.changes.clear

    def show(self, name, value):
        """Give a parameter any value, with no checks and no consequences."""
        self._do(lambda: self._parameters.put(name, value, self._server.sounder.stamp(self._now())))

    def hide(self, *leaves):
        served = self._parameters._served
        for name in [name for name, slot in served.items() if slot.leaf in leaves]:
            del served[name]

    def client_ports(self):
        """Where the service listens: for replies, data and notifications."""
        (session,) = self._server.sessions
        return session.address[1], session.data_port, *session.notifiers


def send(payload, address, source="127.0.0.1"):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender, contextlib.suppress(OSError):
        sender.bind((source, 0))
        sender.sendto(payload, address)
