"""Each way in which a link or a server can fail, on virtual time."""

import asyncio
import re

import numpy as np
import pytest

from ek80link.client import probes, streams
from ek80link.errors import UsageError
from ek80link.protocol import catalogue
from ek80link.protocol.catalogue import EXECUTE_NEXT_PING, INTERVAL, PING_MODE, PLAY_STATE
from ek80link.protocol.errors import (
    ConnectionLost,
    OutcomeUnknown,
    OutOfRange,
    ReadOnly,
    Refused,
    UnknownParameter,
)
from ek80link.protocol.subscriptions import BottomDetection, SampleData
from ek80link.records.results import ParameterUpdate, UpdateGap
from tests.client.memory import is_notification, is_reply, is_request, joined

pytestmark = pytest.mark.virtual

SALINITY, TEMPERATURE = (f"OwnShip/EnvironmentData/{name}" for name in ("Salinity", "Temperature"))


@pytest.mark.parametrize("repeats", ["reply", "ignore", "execute"])
@pytest.mark.parametrize("lost", ["request", "reply"])
async def test_a_single_ping_fires_once_whatever_is_lost(repeats, lost):
    async with joined(repeats=repeats) as (sounder, wire):
        await sounder.set(PING_MODE, "single step")
        wire.lose(is_request(b"ExecuteNextPing") if lost == "request" else is_reply)
        (outcome,) = await asyncio.gather(sounder.set(EXECUTE_NEXT_PING, 1), return_exceptions=True)
        await asyncio.sleep(20)
        assert len(wire.executed("SetParameter", paramName=EXECUTE_NEXT_PING)) == 1
        assert outcome == 1 or (isinstance(outcome, OutcomeUnknown) and (lost, repeats) != ("reply", "reply"))
        assert lost == "reply" or outcome == 1


async def test_a_cancelled_command_is_not_sent_again():
    async with joined(stopped=True) as (sounder, wire):
        wire.lose(is_request(b"Running"))
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(sounder.set(PLAY_STATE, "Running"), 0.01)
        await asyncio.sleep(20)
        assert not await sounder.is_pinging()


async def test_a_set_that_reads_back_otherwise_stays_unknown():
    async with joined(repeats="ignore") as (sounder, wire):
        wire.lose(is_reply)
        with pytest.raises(OutcomeUnknown, match="now reads 1000"):
            await sounder.set(INTERVAL, 1)


async def test_a_short_outage_delays_a_call_and_a_long_one_ends_the_link():
    async with joined(silence=3.5) as (sounder, wire):
        bottoms = await sounder.subscribe(BottomDetection(channel="38kHz"))
        wire.server.link.silent = True
        wire.loop.call_later(2, setattr, wire.server.link, "silent", False)
        assert await sounder.get(INTERVAL) == 1000
        wire.server.link.silent, start = True, wire.loop.time()
        with pytest.raises(ConnectionLost, match=r"silent for 3\.5 s"):
            await sounder.get(INTERVAL)
        assert wire.loop.time() - start == pytest.approx(3.5)
        assert isinstance(await sounder.wait_closed(), ConnectionLost)
        with pytest.raises(ConnectionLost):
            _ = [each async for each in bottoms]


async def test_a_new_command_port_ends_the_link_early():
    async with joined() as (sounder, wire):
        wire.sounder.restart()
        assert "restarted" in str(await sounder.wait_closed())
        assert wire.loop.time() < 1.6


async def test_a_server_that_only_keeps_alive_is_given_up():
    async with joined() as (sounder, wire):
        wire.lose(is_request(b""), count=10_000)
        with pytest.raises(ConnectionLost, match="no longer answers"):
            await sounder.get(INTERVAL)


async def test_data_and_values_that_outrun_their_reply_are_delivered():
    async with joined(interval=0.1) as (sounder, wire):
        # Or the lost replies would be those that list the channels.
        await sounder.channels()
        wire.lose(is_reply, count=10)
        bottoms, updates = [], []
        await sounder.subscribe(BottomDetection(channel=wire.channel), on_data=bottoms.append)
        assert bottoms and not sounder.drops["unknown subscription"]
        await sounder.watch(SALINITY, on_update=updates.append)
        wire.lose(is_reply, count=10)
        wire.loop.call_later(0.01, wire.set, TEMPERATURE, 3)
        wire.loop.call_later(0.02, wire.set, SALINITY, 4)
        await sounder.watch(TEMPERATURE, on_update=updates.append)
        assert [each.name for each in updates] == [SALINITY, TEMPERATURE, TEMPERATURE, SALINITY]


async def test_a_lost_fragment_costs_its_message_only():
    async with joined(interval=0.5) as (sounder, wire):
        got, lost = [], []
        request = SampleData(channel="38kHz", range=300)
        await sounder.subscribe(request, on_data=got.append, on_loss=lost.append)
        wire.lose(lambda datagram: datagram.port == "data" and datagram.data[12] == 2)
        await asyncio.sleep(3)
        times = lost + [each.time for each in got]
        assert len(lost) == 1 and len(got) >= 4
        assert times == [time for time in wire.server.sounder.ping_times if times[0] <= time <= times[-1]]


async def test_a_watch_costs_one_call_and_a_second_watch_none():
    async with joined() as (sounder, wire):
        first, second = await sounder.watch(SALINITY), await sounder.watch(SALINITY.lower())
        assert [call.method for call in wire.server.methods.calls] == ["Subscribe"]
        await first.close()
        wire.set(SALINITY, 5)
        assert [(await anext(second)).name, (await anext(second)).value] == [SALINITY.lower(), 5]
        await second.close()
        assert wire.server.sessions[0].watches == []


@pytest.mark.parametrize(("dialect", "retransmit"), [("field", False), ("spec", True)])
async def test_a_lost_last_change_is_found_by_the_alive_message(dialect, retransmit):
    """In the second case it is also the first notification, whose number is not known."""
    async with (
        joined(dialect=dialect, retransmit=retransmit) as (sounder, wire),
        sounder.watch(SALINITY) as watch,
    ):
        await anext(watch)
        wire.lose(is_notification)
        wire.set(SALINITY, 5)
        assert isinstance(await anext(watch), UpdateGap)
        assert (await anext(watch)).value == 5


async def test_a_slow_reader_loses_the_oldest_and_is_told(monkeypatch):
    monkeypatch.setattr(streams, "MAX_QUEUED_BYTES", 5000)
    async with joined(interval=0.1) as (sounder, wire):
        lost = []
        bottoms = await sounder.subscribe(BottomDetection(channel="38kHz"), on_loss=lost.append)
        watch = await sounder.watch(SALINITY)
        for value in range(30):
            wire.set(SALINITY, value)
            await asyncio.sleep(0.1)
        await bottoms.close()
        await watch.close()
        updates, kept = [each async for each in watch], [each.time async for each in bottoms]
        assert isinstance(updates[0], UpdateGap) and updates[-1].value == 29
        assert len(kept) < 10 and lost + kept == sorted(lost + kept) and len(lost + kept) >= 25


async def test_a_failing_callback_spares_the_link():
    async with joined(interval=0.1) as (sounder, wire):
        errors = []
        wire.loop.set_exception_handler(lambda _, context: errors.append(context["exception"]))
        await sounder.subscribe(BottomDetection(channel="38kHz"), on_data=lambda bottom: 1 / 0)
        await asyncio.sleep(1)
        assert await sounder.is_pinging()
        assert sounder.drops["callback failed"] == len(errors) > 1


@pytest.mark.parametrize("dialect", ["field", "spec"])
async def test_split_replies_under_loss(dialect):
    async with joined(dialect=dialect, reply_bytes=200) as (sounder, wire):
        wire.server.link.set_faults(0.1, 0.05, 0.1)
        for value in range(100, 150):
            assert await sounder.set(INTERVAL, value) == value == (await sounder.info(INTERVAL)).value


async def test_a_server_with_one_bare_failure_code():
    async with joined() as (sounder, wire):
        wire.rewrite = lambda datagram: re.sub(rb"<(errorcode1|message).*?</\1>", b"", datagram.data)
        for error, name, value in (
            (UnknownParameter, "TransceiverMgr/none/TransmitPower", 1),
            (OutOfRange, INTERVAL, 1),
            (ReadOnly, "TransceiverMgr/38kHz/Gain", 20),
        ):
            with pytest.raises(error):
                await sounder.set(name, value)


async def test_an_id_in_the_windows_code_page_goes_back_as_it_came():
    async with joined() as (sounder, wire):
        wire.rewrite = lambda datagram: datagram.data.replace(b"WBT", b"\xd8BT")
        channel, _ = await sounder.channels()
        with pytest.raises(UnknownParameter):
            await sounder.get(f"TransceiverMgr/{channel}/Gain")
        assert channel.startswith("ØBT") and b"/\xd8BT" in wire.sent[-1]


async def test_pinging_is_switched_by_operation_mode_where_play_state_is_missing():
    async with joined() as (sounder, wire):
        send = wire.send
        wire.send = lambda out: send(out._replace(data=out.data.replace(b"PlayState", b"Missing")))
        await sounder.stop()
        assert (wire.server.get(PLAY_STATE), await sounder.is_pinging()) == ("Stopped", False)
        await sounder.start()
        assert wire.server.get(catalogue.OPERATION_MODE) == 17


async def test_a_value_of_another_type_than_catalogued_is_read_instead(monkeypatch):
    async with joined() as (sounder, wire):
        real = catalogue.lookup(SALINITY)
        with monkeypatch.context() as patch:
            wrong = catalogue.Entry(catalogue.lookup(INTERVAL).parameter, None)
            patch.setattr(catalogue, "spellings", lambda name: [real.name])
            patch.setattr(catalogue, "lookup", lambda name: wrong)
            watch = await sounder.watch(SALINITY)
        wire.set(SALINITY, 5.5)
        assert [(await anext(watch)).value for _ in range(2)] == [35, 5.5]


@pytest.mark.parametrize(
    ("options", "repeat", "retransmit"),
    [
        ({}, "stored reply", "answered"),
        ({"repeats": "ignore", "retransmit": False}, "ignored", "not answered"),
        ({"repeats": "execute", "dialect": "spec"}, "executed again", "answered"),
    ],
)
async def test_probing_tells_what_a_server_does_after_loss(options, repeat, retransmit):
    async with joined(**options) as (sounder, wire), sounder.watch(catalogue.PING_TIME) as watch:
        assert isinstance(await anext(watch), ParameterUpdate) and await anext(watch)
        await probes.probe_recovery(sounder)
        found = probes.readings(sounder)
        assert (found["repeated request"], found["notification retransmit"]) == (repeat, retransmit)
        assert not wire.executed("SetParameter")


async def test_what_cannot_be_sent_is_refused_before_sending():
    async with joined() as (sounder, wire):
        for name, value in ((INTERVAL, "fast"), (INTERVAL, 1.5), (INTERVAL, "1,000"), (SALINITY, "nan")):
            with pytest.raises(UsageError, match="Cannot set"):
                await sounder.set(name, value)
        with pytest.raises(UsageError, match="1399 fit"):
            await sounder.get("a" * 1400)
        assert not wire.server.methods.calls


@pytest.mark.parametrize("dialect", ["field", "spec"])
async def test_closing_a_stream_while_it_opens_leaves_nothing_behind(dialect):
    async with joined(dialect=dialect) as (sounder, wire):
        for stream in (
            sounder.watch(SALINITY, TEMPERATURE),
            sounder.subscribe(BottomDetection(channel="38kHz")),
        ):
            opening = asyncio.ensure_future(stream)
            await asyncio.sleep(0.0001)
            await stream.close()
            await opening
        (session,) = wire.server.sessions
        assert (session.watches, session.subscriptions) == ([], {})


@pytest.mark.parametrize("repeats", ["reply", "ignore", "execute"])
async def test_a_lost_action_starts_afresh_at_a_server_that_sends_no_rtr(repeats):
    async with joined(repeats=repeats) as (sounder, wire):
        await sounder.set(PING_MODE, "single step")
        is_first = is_request(b"ExecuteNextPing")
        wire.lose(lambda d: d.data.startswith(b"RTR") or (is_first(d) and wire.loop.time() < 1), count=1000)
        await sounder.ping_once()
        assert len(wire.executed("SetParameter", paramName=EXECUTE_NEXT_PING)) == 1


async def test_a_busy_server_gets_no_copy_of_a_write_but_a_lossy_link_does_soon():
    async with joined(repeats="execute") as (sounder, wire):
        await sounder.channels()
        wire.latency = 0.05
        await sounder.subscribe(BottomDetection(channel=wire.channel))
        assert len(wire.executed("Subscribe")) == 1
    async with joined() as (sounder, wire):
        waits = []
        for _ in range(2):
            wire.lose(is_request(b"SetParameter"))
            start = wire.loop.time()
            await sounder.set(INTERVAL, 500)
            waits.append(wire.loop.time() - start)
        assert waits[1] < 0.05 < waits[0] < 0.3


@pytest.mark.parametrize("watching", [False, True])
async def test_a_silent_sounder_does_not_hold_up_a_time_out_and_hears_of_the_closing_later(watching):
    async with joined() as (sounder, wire):
        stream = sounder.watch(SALINITY) if watching else sounder.subscribe(BottomDetection(channel="38kHz"))
        with pytest.raises(TimeoutError):
            async with asyncio.timeout(1), stream:
                wire.server.link.silent = True
                await asyncio.sleep(100)
        assert wire.loop.time() == pytest.approx(2, abs=0.01)
        wire.server.link.silent = False
        await asyncio.sleep(2)
        (session,) = wire.server.sessions
        assert not session.subscriptions and not session.watches


async def test_a_cancelled_close_is_carried_through():
    async with joined() as (sounder, wire):
        bottoms = await sounder.subscribe(BottomDetection(channel="38kHz"))
        wire.lose(is_request(b"Unsubscribe"))
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(bottoms.close(), 0.01)
        await asyncio.sleep(2)
        assert not wire.server.sessions[0].subscriptions


async def test_a_refused_watch_is_told_from_an_unknown_name():
    async with joined() as (sounder, wire):
        with pytest.raises(UnknownParameter):
            await sounder.watch("TransceiverMgr/no such channel/Gain")
        wire.notification_port = 0
        with pytest.raises(Refused, match="to notify changes of"):
            await sounder.watch(SALINITY)


async def test_a_play_state_that_reads_as_a_number():
    async with joined(dialect="spec") as (sounder, wire):
        wire.rewrite = lambda datagram: datagram.data.replace(b">Running<", b">1<")
        assert await sounder.is_pinging()


async def test_a_newcomers_slips_are_named_and_reach_no_sounder():
    async with joined() as (sounder, wire):
        for slip in (
            lambda: sounder.subscribe(SampleData),
            lambda: sounder.subscribe(SampleData(channel="38kHz"), on_data=asyncio.sleep),
            lambda: sounder.watch(SALINITY, on_update=asyncio.sleep),
            lambda: sounder.watch([SALINITY, TEMPERATURE]),
            lambda: sounder.set("StateManager/ActivateState", None),
        ):
            with pytest.raises(UsageError):
                await slip()
        assert not wire.server.methods.calls
        assert (await sounder.set_ping_interval(np.float32(0.5))).seconds == 0.5
