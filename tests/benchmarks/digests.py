"""What digests cost on the wire: `python -m tests.benchmarks.digests`. It needs Linux and mosquitto.

An hour of six channels, on a zigzag and on virtual time, gives the messages. They go with TLS to a real
broker on loopback, through a relay whose socket counts the packets.

It counts both ways, with 52 bytes of TCP and IP headers a packet.
"""

import asyncio
import socket
import struct
import sys
import tempfile
from pathlib import Path

from ek80link.service.shore.config import ShoreConfig
from ek80link.service.shore.mqtt import MqttLink
from tests.service.running import eventually
from tests.service.shore.broker import PASSWORD, Mosquitto, Relay
from tests.virtual.service import Service
from tests.virtual.sounder import VirtualSounder
from tests.virtual.time import VirtualLoop

#: Of IPv4 and TCP with time stamps, and what is left of a packet of 1,500 bytes.
HEADER_BYTES, SEGMENT_BYTES = 52, 1448
KEEPALIVES_AN_HOUR = 60 // ShoreConfig().keepalive_minutes


async def an_hour(folder):
    sounder = VirtualSounder(channels=6, interval=5)
    tables = '[shore]\nechogram = true\n[cruise]\nname = "Spring survey"\nship = "Aurora"'
    service = Service(folder, sounder, sounder="range_m = 150", recording='formats = ["xyz"]', more=tables)
    await service.start()
    for leg in range(6):
        sounder.steer(45 + 90 * (leg % 2))
        await asyncio.sleep(600)
    await service.stop()
    return [min(service.data.glob(f".*/*{suffix}")).read_bytes() for suffix in (".gz", ".png")]


class Counting(Relay):
    async def start(self):
        await super().start()
        self._server.sockets[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, SEGMENT_BYTES + 12)

    async def on_the_wire(self):
        # Long enough for a delayed acknowledgement.
        await asyncio.sleep(0.5)
        info = self._writers[0].get_extra_info("socket").getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 144)
        return self.bytes + HEADER_BYTES * sum(struct.unpack_from("II", info, 136))


async def send(folder, digest, picture):
    broker, costs = Mosquitto(folder / "broker"), {}
    try:
        await broker.ready()
        await (relay := Counting(broker.port)).start()
        (folder / "login").write_text(f"aurora:{PASSWORD}")
        url = f"mqtts://127.0.0.1:{relay.port}/ships/aurora"
        config = ShoreConfig(
            mqtt=url, credentials_file=folder / "login", ca_file=broker.ca_file, keepalive_minutes=0.2
        )
        link = MqttLink(config, config.broker)
        for name, step in {
            "a connection": link.open,
            "a digest": lambda: link.publish("digest", digest, retain=True),
            "a picture": lambda: link.publish("echogram", picture, retain=True),
            "a keep-alive": lambda: eventually(lambda: "PINGRESP" in broker.log.read_text()),
        }.items():
            await step()
            costs[name] = await relay.on_the_wire() - sum(costs.values())
        link.close()
        await eventually(lambda: not link.is_up)
        relay.close()
    finally:
        broker.close()
    return costs | {"an hour with no picture": costs["a digest"] + KEEPALIVES_AN_HOUR * costs["a keep-alive"]}


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(sys.argv[1] if sys.argv[1:] else name)
        with asyncio.Runner(loop_factory=VirtualLoop) as runner:
            digest, picture = runner.run(an_hour(folder))
        print(f"The digest has {len(digest):,} bytes, and the picture {len(picture):,}. On the wire:")
        for what, count in asyncio.run(send(folder, digest, picture)).items():
            print(f"  {what:25}{count:7,.0f} bytes")


if __name__ == "__main__":
    main()
