"""What the datagrams themselves show, beyond what the client makes of them."""

from collections import Counter, defaultdict
from contextlib import suppress

from ek80link.client.sockets import Packet
from ek80link.protocol import data, messages
from ek80link.protocol.errors import Malformed
from ek80link.protocol.text import decode_text, terminated

MAX_NUMBERS = 4096
MAX_STRANGERS = 8

_TAGS = (b"SI2\0", b"RES\0", b"ALI\0", b"RTR\0")


class Traffic:
    def __init__(self) -> None:
        #: Datagrams received from the sounder, by our port.
        self.received: Counter[int] = Counter()
        #: Other hosts that sent PRD datagrams.
        self.strangers: set[str] = set()
        #: The shortest and longest of each text message.
        self.lengths: dict[str, tuple[int, int]] = {}
        self.retransmit_text: str | None = None
        #: How far each keep-alive's number was ahead of the latest reply's.
        self.alive_leads: Counter[int] = Counter()
        #: The subscriptions whose data came under each sequence number.
        self.numbers: dict[int, set[int]] = defaultdict(set)
        self.access_level: int | None = None
        self._sounder = ""
        self._latest_reply: int | None = None

    def add(self, packet: Packet) -> None:
        if packet.sent:
            self._sounder = packet.destination[0]
        elif packet.source[0] == self._sounder:
            self.received[packet.destination[1]] += 1
            with suppress(Malformed):
                self._inspect(packet.data)
        elif packet.data.startswith(data.TAG) and len(self.strangers) < MAX_STRANGERS:
            self.strangers.add(packet.source[0])

    def _inspect(self, datagram: bytes) -> None:
        if datagram.startswith(data.TAG) and len(self.numbers) < MAX_NUMBERS:
            fragment = data.decode(datagram)
            self.numbers[fragment.sequence].add(fragment.subscription_id)
        elif datagram.startswith(_TAGS):
            tag, size = datagram[:3].decode(), len(datagram)
            shortest, longest = self.lengths.get(tag, (size, size))
            self.lengths[tag] = min(shortest, size), max(longest, size)
            if tag == "RTR":
                self.retransmit_text = decode_text(terminated(datagram[4:68]))
            self._follow(messages.decode(datagram))

    def _follow(self, message: messages.Message) -> None:
        match message:
            case messages.ConnectResponse():
                self.access_level = message.access_level
            case messages.Response():
                self._latest_reply = max(message.sequence, self._latest_reply or 0)
            case messages.Alive() if self._latest_reply is not None and len(self.alive_leads) < MAX_NUMBERS:
                self.alive_leads[message.sequence - self._latest_reply] += 1
