"""A bare client, which shares no code with ek80link.protocol, and a server on virtual time."""

import re
import struct
from collections import defaultdict
from xml.etree import ElementTree

import numpy as np

from ek80sim import Options
from ek80sim.server import Server
from tests.support import T0

DB = 0.011758984
CH38, CH120 = "WBT 700038-15 ES38B", "WBT 700120-15 ES120-7C"
LOGIN = b"CON\0Name:Simrad;Password:\0"
INTERVAL = "AcousticDeviceSynchroniser/Interval"


class Bench:
    """What leaves the server is kept by the port that it goes to, with the time in `log`."""

    def __init__(self, **options):
        self.truth, self.log = [], []
        self.server = Server(Options(**options), epoch=T0, witness=self.truth.append)
        self.now = 0.0
        self.inboxes = defaultdict(list)

    def run(self, seconds=0.0):
        end = self.now + seconds
        while True:
            for datagram in self.server.advance(self.now):
                self.inboxes[datagram.peer[1]].append(datagram.data)
                self.log.append((self.now, datagram))
            if self.server.deadline > end:
                self.now = end
                return
            self.now = max(self.server.deadline, self.now)

    def send(self, data, source, port="command"):
        self.server.receive(port, data, ("127.0.0.1", source), self.now)
        self.run()

    def take(self, port):
        return self.inboxes.pop(port, [])

    def client(self, port=5000):
        return Client(self, port)


def control(*numbers):
    return ",".join(map(str, numbers)).encode().ljust(22, b"\0")


def text_of(response):
    return response[30:].rstrip(b"\0").decode()


def codes(xml):
    return [int(each) for each in re.findall(r"<error[cC]ode1? dt=\"3\">(-?\d+)<", xml)]


class Client:
    def __init__(self, bench, port):
        self.bench, self.port, self.data_port, self.notify_port = bench, port, port + 1, port + 2
        self.sequence = 1
        bench.send(LOGIN, port)
        self.id = int(re.search(rb"ClientID:(\d+)", bench.take(port)[0])[1])
        self._messages = defaultdict(list)
        self._partial = defaultdict(bytes)

    def xml(self, component, method, rid=1, **arguments):
        inside = "".join(f"<{name}>{value}</{name}>" for name, value in arguments.items())
        return (
            f"<request><clientInfo><cid>{self.id}</cid><rid>{rid}</rid></clientInfo><type>invokeMethod</type>"
            f"<targetComponent>{component}</targetComponent><method><{method}>{inside}</{method}></method>"
            "</request>"
        ).encode()

    def send(self, data):
        self.bench.send(data, self.port)

    def heard(self, tag=b"RES"):
        return [each for each in self.bench.take(self.port) if each.startswith(tag)]

    def request(self, body):
        self.send(b"REQ\0" + control(self.sequence, 1, 1) + body)
        self.sequence += 1
        return self.heard()

    def call(self, component, method, **arguments):
        return "".join(map(text_of, self.request(self.xml(component, method, **arguments) + b"\0")))

    def ask(self, name):
        return self.call("ParameterServer", "GetParameter", paramName=name, time=0)

    def get(self, name):
        return ElementTree.fromstring(self.ask(name)).findtext("GetParameterResponse/paramValue/value")

    def set(self, name, value, kind=3):
        return self.call("ParameterServer", "SetParameter", paramName=name, paramValue=value, paramType=kind)

    def watch(self, name):
        xml = self.call("ParameterServer", "Subscribe", paramName=name, requestedPort=self.notify_port)
        return int(ElementTree.fromstring(xml).findtext("SubscribeResponse/cookie"))

    def try_subscribe(self, request):
        return self.call("RemoteDataServer", "Subscribe", requestedPort=self.data_port, dataRequest=request)

    def subscribe(self, request):
        return int(re.search(r'<subscriptionID dt="3">(\d+)<', self.try_subscribe(request))[1])

    def samples(self, kind, channel=CH38, extent=200, start=0):
        request = f"SampleData,ChannelID={channel},SampleDataType={kind},Range={extent},RangeStart={start}"
        return self.subscribe(request)

    def payloads(self, subscription):
        """The whole messages that have come since the last look."""
        for datagram in self.bench.take(self.data_port):
            _, _, owner, current, total, _ = struct.unpack_from("<4siiHHH", datagram)
            self._partial[owner] += datagram[18:]
            if current == total:
                self._messages[owner].append(self._partial.pop(owner))
        return self._messages.pop(subscription, [])

    def updates(self):
        """Cookie, time and bytes of each value that has been notified since the last look."""
        bodies = [each[12:] for each in self.bench.take(self.notify_port) if each[8] == 6]
        return [entry for body in bodies for entry in values_in(body)]


def values_in(body):
    at = 0
    while (header := struct.unpack_from("<HH", body, at))[0] != 0xDEAD:
        entry = at + 8
        for _ in range(struct.unpack_from("<i", body, at + 4)[0] if header[0] == 11 else 0):
            cookie, time, size = struct.unpack_from("<iQi", body, entry)
            yield cookie, time, body[entry + 16 : entry + 16 + size]
            entry += 20 + size
        assert header[0] != 11 or entry == at + header[1]
        at += header[1]


def stamp(payload):
    return struct.unpack_from("<Q", payload)[0]


def decibels(payload, offset=8):
    return np.frombuffer(payload, "<i2", offset=offset) * DB


def traces(payload, offset=10):
    """Depth, TS, uncompensated TS, alongship, athwartship and sA of each single target."""
    count = struct.unpack_from("<H", payload, 8)[0]
    return np.frombuffer(payload, "<f8", 6 * count, offset).reshape(-1, 6)


def number(payload, offset=8):
    return struct.unpack_from("<d", payload, offset)[0]
