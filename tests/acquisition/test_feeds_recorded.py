"""What a sensor feed leaves in the files."""

import io
import socket
import struct
from itertools import pairwise

from ek80link.acquisition.feeds.sensor import SensorFeed
from ek80link.formats import raw, sensors
from ek80link.formats.text import sensor_log
from ek80link.recording.config import RecordingConfig
from ek80link.recording.recorder import Recorder
from ek80link.records import Sentence
from ek80link.records.times import now, ticks, to_datetime
from tests.integration.harness import free_port
from tests.sensor_support import EM, GGA, GLL, km_binary, length_framed, running
from tests.support import configuration, ping, received, settings, write_files

RMC_1999 = sensors.sentence("GPRMC,120000,A,2230.0,S,01715.0,E,9.1,215.1,220899,,")


async def hear(*datagrams):
    port = free_port()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        async with running(SensorFeed, f"udp://127.0.0.1:{port}") as heard:
            for data in datagrams:
                sender.sendto(data, ("127.0.0.1", port))
    return heard


def in_raw_file(records, path):
    """Each datagram's time and body, by type, with a ping before and after the records."""
    channel, start = settings(), records[0].time - ticks(0.1)
    stream = [configuration(channel, time=start), ping(start, channel), *records, ping(now(), channel)]
    (file,) = write_files(raw.FORMAT.writer(), stream)
    path.write_bytes(file[".raw"])
    found = {}
    for data in length_framed(path, trailer=4):
        found.setdefault(data[:4], []).append((int.from_bytes(data[4:12], "little"), data[12:]))
    return found


async def test_sentences_of_one_datagram_get_rising_stamps_and_junk_stays_out(tmp_path):
    heard = await hear(b"\r\n".join([b"\xfe\xff", GGA, GLL, GGA[:-1] + b"0", RMC_1999, b""]))
    assert len({each.time for each in heard.records}) == 1
    texts = [
        each for each in in_raw_file(heard.records, tmp_path / "a.raw")[b"NME0"] if b"VLW" not in each[1]
    ]
    assert [text.rstrip(b"\0\r\n") for _, text in texts] == [GGA, GLL, RMC_1999]
    assert all(later - earlier >= 10 for (earlier, _), (later, _) in pairwise(texts))


async def test_km_binary_becomes_mru1(tmp_path):
    heard = await hear(km_binary())
    assert [body for _, body in in_raw_file(heard.records, tmp_path / "a.raw")[b"MRU1"]] == [km_binary()]


async def test_em_attitude_reaches_the_next_ping_as_mru0(tmp_path):
    heard = await hear(EM)
    *_, (_, body) = in_raw_file(heard.records, tmp_path / "a.raw")[b"MRU0"]
    assert struct.unpack("<4f", body) == (-0.5, 1, -2, 350)


async def test_the_log_keeps_everything_under_a_name_from_the_hosts_date(tmp_path):
    heard = await hear(RMC_1999, b"\xfe\xff\r\n", GGA, EM)
    recorder = Recorder(RecordingConfig(directory=tmp_path, prefix="test", reserve_mb=0))
    recorder.start()
    for sentence in heard.of(Sentence):
        recorder.submit(received(sentence))
    recorder.close()
    (path,) = tmp_path.glob("*.nmea")
    assert f"D{to_datetime(heard.records[0].time):%Y%m%d}" in path.name
    logged = sensor_log.FORMAT.read(io.BytesIO(path.read_bytes()))
    assert [each.data for each in logged] == [RMC_1999, b"\xfe\xff", GGA, EM]
