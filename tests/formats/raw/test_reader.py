import io
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ek80link import acoustics
from ek80link.errors import Ek80linkError
from ek80link.formats.raw import FORMAT
from ek80link.records import Attitude, Bottom, Configuration, Damage, Note, Other, Ping, Sentence
from tests.formats.raw import literals as made
from tests.formats.raw.literals import ID, frame, raw3, read, short_ping, start, xml
from tests.support import T0, write_files

both_orders = pytest.mark.parametrize("order", "<>")
KMB = b"#KMB" + struct.pack("<HH3I2d5f", 132, 1, 1, 2, 0, 60.5, 5.25, 0, 1.5, -2.5, 90, 0.25).ljust(
    128, b"\1"
)


def every_kind(order="<"):
    return b"".join(
        [
            xml(made.installation(), order=order),
            made.fil1(1, [1 + 2j, 3 - 4j], order=order),
            made.fil1(2, [1], order=order),
            frame(b"NME0", b"$GPHDT,1.0,T\r\n\0\0", order=order),
            xml(made.WATER, order=order),
            frame(b"MRU0", struct.pack(order + "4f", 0.25, 1.5, -2.5, float("nan")), order=order),
            frame(b"MRU1", KMB, order=order),
            frame(b"TAG0", "Vrak på bunnen\0".encode("cp1252"), order=order),
            xml(made.parameter(), order=order),
            raw3(0x108, 1, struct.pack(order + "2f", 3, 4), order=order, kind=b"RAW4"),
            short_ping(order=order, offset=500),
            frame(b"ZZZ9", b"abcd", order=order),
        ]
    )


@both_orders
def test_every_kind_of_datagram(order):
    data = every_kind(order)
    assert FORMAT.sniff(data[:64])
    configuration, sentence, motion, km_binary, note, transmitted, ping, unknown = read(data)
    assert (configuration.sounder, configuration.environment.sound_speed) == ("ES80", 1490)
    (channel,) = configuration.channels
    assert np.frombuffer(channel.filters[0].coefficients, "<c8").tolist() == [1 + 2j, 3 - 4j]
    assert sentence == Sentence(T0, "", b"$GPHDT,1.0,T")
    assert motion == Attitude(T0, "", roll=1.5, pitch=-2.5, heave=-0.25)
    assert km_binary == Sentence(T0, "", KMB, binary=True)
    assert note == Note(T0, "Vrak på bunnen")
    assert transmitted.fields["complex_samples"].tolist() == [[3 + 4j]]
    assert ping.settings.channel == channel
    assert (ping.time, ping.settings.gain, ping.settings.sa_correction) == (T0, 26, -0.7)
    assert ping.power_counts.tolist() == [-1000, 2]
    assert ping.angle_counts.tolist() == [[2, 1], [-2, -1]]
    assert acoustics.ranges(ping)[0] == pytest.approx(500 * 0.000256 * 745)
    assert (unknown.kind, unknown.data) == ("ZZZ9", b"abcd")


def test_power_only_angle_only_and_empty_pings():
    data = start() + raw3(1, 1, b"\5\0\0\0") + raw3(2, 2, b"\1\2\3\4") + raw3(3, 0, b"") + raw3(0, 0, b"")
    power, angle, *empty = read(data, Ping)
    assert (power.power_counts.tolist(), power.angle_counts) == ([5], None)
    assert (len(angle.power_counts), angle.angle_counts.tolist()) == (0, [[1, 2], [3, 4]])
    assert [len(acoustics.sv(ping)) for ping in empty] == [0, 0]


@both_orders
@pytest.mark.parametrize(("datatype", "code"), [(0x404, "e"), (0x408, "f")])
def test_worked_case_of_complex_samples_with_other_impedance_and_sa_correction(order, datatype, code):
    table = '<FrequencyPar Frequency="37000" Impedance="50"/><FrequencyPar Frequency="39000" Impedance="70"/>'
    volts = struct.pack(f"{order}808{code}", *[0.375, 0.5] * 404)
    (ping,) = read(start(order, children=table) + raw3(datatype, 101, volts, order=order), Ping)
    # 4 * (0.625 / 2√2)² * (5460 / 5400)² / 60 = 3.32795e-3 W
    assert ping.power[100] == pytest.approx(-24.778, abs=0.006)
    # r = 19.072 - 0.38144 m: 20 log r = 25.4325, 2ar = 0.3741; 10 log(Pt λ² c τ / 32π²) = -21.2915
    assert acoustics.sv(ping)[100] == pytest.approx(
        -24.778 + 25.4325 + 0.3741 + 21.2915 - 52 + 20.6 + 1.4, abs=0.01
    )


def test_later_environment_and_filters_apply_from_the_next_ping():
    data = start() + short_ping() + xml('<Environment SoundSpeed="1510"/>') + short_ping(T0 + 1)
    data += xml('<Environment SoundSpeed="1510"/>') + short_ping(T0 + 2)
    data += made.fil1(1, [1]) + made.fil1(2, [1]) + short_ping(T0 + 3)
    records = read(data)
    assert [type(each) for each in records] == [
        Configuration,
        Ping,
        Configuration,
        Ping,
        Ping,
        Configuration,
        Ping,
    ]
    assert (records[2].environment.sound_speed, records[2].environment.salinity) == (1510, 35)
    pings = [each.settings for each in read(data, Ping)]
    assert [each.sound_speed for each in pings] == [1490, 1510, 1510, 1510]
    assert [each.channel.calibration for each in pings[2:]] == ["uncalibrated", "file"]
    assert pings[2].effective_pulse_duration is None
    # The bare carrier has half the energy of its envelope, which the ramps shorten by 1.25 slopes.
    assert pings[3].effective_pulse_duration == pytest.approx(0.001024 * 0.875 / 2, rel=0.01)


def test_a_file_without_environment_says_what_is_assumed():
    configuration, ping = read(xml(made.installation()) + xml(made.parameter()) + short_ping())
    assert "1500 m/s is assumed" in configuration.remarks[-1]
    assert "salinity 35" in configuration.remarks[0]
    assert ping.settings.absorption == pytest.approx(0.0099, abs=1e-4)


def test_initial_parameters_serve_until_a_parameter_comes():
    initial = made.parameter(duration=0.000512).replace("Parameter>", "InitialParameter>")
    data = xml(made.installation()) + xml(initial) + short_ping() + xml(made.parameter()) + short_ping(T0 + 1)
    assert [ping.settings.gain for ping in read(data, Ping)] == [24, 26]


def test_adcp_samples_are_not_taken_for_echo_sounder_pings_but_survive_a_rewrite():
    name = "EC150 155567-15 EC150-3C - ADCP"
    beam = raw3(0x108, 1, struct.pack("<2f", 1, 2), name=name + "#0")
    data = start(name=name, kind="EC150", beam_type=97) + made.fil1(1, [1], name=name + "#0") + beam
    (file,) = write_files(FORMAT.writer(), read(data))
    for each in data, file[".raw"]:
        assert not read(each, Ping)
        stage, samples = read(each, Other)
        assert (stage.kind, samples.fields["complex_samples"].tolist()) == ("FIL1", [[1 + 2j]])
        assert name.encode() in samples.fields["parameter_xml"]


@both_orders
@pytest.mark.parametrize(
    ("sounder", "tables", "gains"),
    [
        (b"ER60", True, (25.5, 26.5)),
        (b"ES70", True, (25.5, 26.5)),
        (b"ES60", False, (23.5,)),
        (b"MBES", True, (25.5,)),
    ],
)
def test_ek60_family(order, sounder, tables, gains):
    data = made.con0(sounder, order, tables) + made.raw0(
        1, 2, struct.pack(order + "2h2H", -5, 6, 0x0102, 0), order
    )
    data += made.raw0(0, 2, struct.pack(order + "2h", 7, 8), order, T0 + 1)
    configuration, motion, both, _, power = read(data)
    assert (configuration.sounder, configuration.channels[0].gains) == (sounder.decode(), gains)
    assert configuration.channels[0].mounting.offset == (0, 0, 5.5)
    assert motion == Attitude(T0, "", 1.5, -2.5, -0.25, 90)
    assert (both.settings.gain, both.settings.absorption) == (gains[0], 0.0097)
    assert (both.power_counts.tolist(), both.angle_counts[0].tolist()) == ([-5, 6], [2, 1])
    assert (power.power_counts.tolist(), power.angle_counts) == ([7, 8], None)


@both_orders
def test_companions(order):
    head = xml(made.installation(), order=order)
    depths = b"".join(frame(b"BOT0", struct.pack(order + "id", 1, each), order=order) for each in (81.5, 0))
    assert read(head + depths) == [Bottom(T0, ID, 81.5, "surface"), Bottom(T0, ID, None, "surface")]
    (entry,) = read(head + frame(b"IDX0", struct.pack(order + "I3dI", 53, 1.5, 60, 5, 999), order=order))
    assert list(entry.fields.values()) == [53, 1.5, 60, 5, 999]


@both_orders
def test_damage_is_reported_with_its_offset_and_passed(order):
    before = b"noise" + start(order)
    records = read(before + short_ping(order=order)[:-9] + short_ping(T0 + 1, order))
    damage = [(each.offset, each.length) for each in records if isinstance(each, Damage)]
    assert damage == [(0, 5), (len(before), len(short_ping()) - 9)]
    assert records[-1].time == T0 + 1


@pytest.mark.parametrize(
    "bad",
    [
        raw3(3, 99, b"1234"),
        raw3(3, -1, b"1234"),
        frame(b"RAW3", b"abcd"),
        frame(b"MRU0", bytes(12)),
        xml("<Parameter><Chan"),
        xml('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'),
        frame(b"BOT0", struct.pack("<i", 2**30)),
    ],
)
def test_a_well_framed_datagram_that_makes_no_sense_is_damage(bad):
    _, damage, ping = read(start() + bad + short_ping())
    assert (damage.offset, damage.length, ping.time) == (len(start()), len(bad), T0)


@pytest.mark.slow
def test_a_cut_at_any_byte_keeps_what_was_whole():
    data = every_kind()
    ends = [0] + [at + len(body) + 20 for at, _, _, body in made.split(data)]
    for cut in range(len(data)):
        whole = max(end for end in ends if end <= cut)
        damage = [(each.offset, each.length) for each in read(data[:cut], Damage)]
        assert damage == ([(whole, cut - whole)] if cut > whole else [])
        assert sum(each.length for each in FORMAT.scan(io.BytesIO(data[:cut]))) == cut


@given(
    st.booleans(),
    st.lists(st.tuples(st.integers(0, 10**6), st.sampled_from(b'\0\xff\x7f019-e" ')), max_size=6),
)
def test_changed_bytes_give_records_or_our_own_errors(ek60, changes):
    data = bytearray(made.con0(b"ER60") + made.raw0(3, 2, bytes(8)) if ek60 else every_kind())
    for place, value in changes:
        data[place % len(data)] = value
    records = read(bytes(data))
    assert records
    try:
        for ping in read(bytes(data), Ping):
            assert len(acoustics.sv(ping)) == len(ping.power_counts)
        write_files(FORMAT.writer(), records)
    except Ek80linkError as error:
        assert str(error)


@pytest.mark.parametrize(
    "head", [b"", b"$GPGGA,1", bytes(64), b"abcdXML0abcdefgh", b"\x10\0\0\0RAW3" + bytes(30)]
)
def test_other_content_is_not_claimed(head):
    assert not FORMAT.sniff(head)


def test_datagrams_across_and_beyond_the_read_buffer():
    counts = [100_000] * 4 + [600_000, 5]
    data = start() + b"".join(raw3(3, count, bytes(4 * count), T0 + n) for n, count in enumerate(counts))
    assert [len(ping.power_counts) for ping in read(data)[1:]] == counts
    assert [each.offset for each in FORMAT.scan(io.BytesIO(data))] == [at for at, *_ in made.split(data)]


def test_the_sentence_of_an_nme1_is_found_behind_its_source():
    data = start() + frame(b"NME1", b"COM3".ljust(32, b"\0") + b"$GPHDT,1.0,T\r\n\0\0")
    assert [each.data for each in read(data, Sentence)] == [b"$GPHDT,1.0,T"]
