"""A sounder that pings into the scene, as its parameters say.

It keeps any interval exactly. A ping's data leaves after its listening time, or nine tenths of the interval
if that is less, and Maximum mode pings 20 ms after the deepest subscription is heard. A set is notified at
once, stamped between two pings. Each ping notifies position and motion, and `PingTime` last. The `OwnShip`
position also moves each second without pings. A `Surface` layer stops at the seabed less the margin, a
`Pelagic` one does not, and `Bottom` measures `RangeStart` up from the seabed, in an echogram with either
sign.

Parameters for recording, display, saved settings and the console's bottom detector are only stored and
notified. `GetParameter` ignores its `time`.
"""

import math
import random
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ek80link import acoustics
from ek80link.navigation.sources import Reading
from ek80link.protocol.catalogue import EXECUTE_NEXT_PING, INTERVAL, PING_MODE
from ek80link.records import Attitude, Environment, PingSettings
from ek80link.records.times import ticks
from ek80sim import readings
from ek80sim.options import Options, check
from ek80sim.parameters import Parameters, Slot
from ek80sim.scene import ec150, instruments
from ek80sim.scene.echoes import Receiver, Transmission
from ek80sim.scene.instruments import EC150, INSTRUMENTS, Instrument
from ek80sim.scene.own_files import Recording
from ek80sim.scene.ship import Leg
from ek80sim.scene.troubles import Mishap, Troubles
from ek80sim.scene.world import DRAFT, World
from ek80sim.sonar import Echo
from ek80sim.sounder import SAVE_RAW, Demand, Sounder

#: How many pulses back a seabed echo can still turn up.
REMEMBERED_PULSES = 8
#: It listens at least this far, and makes samples this far past the seabed, metres.
LEAST_RANGE, PAST_SEABED = 50.0, 100.0
#: What Maximum mode adds to the listening time, seconds.
TURNAROUND = 0.02
#: Single steps that wait for their turn.
MAX_STEPS = 1000
#: Seconds between the positions that its GPS gives it while it does not ping.
FIX_INTERVAL = 1.0

_PING_STATUS = "TransceiverMgr/PingStatus"
_DRAFT_FIELDS = ("drop_keel_offset", "water_level_draft")
_INSTRUMENTS = {each.channel.id: each for each in (*INSTRUMENTS, EC150)}
_ADCP = EC150.channel.id


class _Pinged(NamedTuple):
    """A channel at the moment of its ping."""

    settings: PingSettings
    draft: float


class _Listening(NamedTuple):
    until: float
    time: int
    channels: dict[str, _Pinged]
    navigation: Sequence[Reading]
    #: The ship's log in nautical miles, and how it sailed.
    log: float
    leg: Leg
    mishap: Mishap
    #: The EC150's datagram, if the ping is its.
    published: bytes | None = None


def _true(settings: PingSettings) -> PingSettings:
    """The transducer is as sensitive as ever, so a gain that the operator enters moves Sv and not power."""
    gain, _ = _INSTRUMENTS[settings.channel.id].gains(settings.pulse_duration)
    return settings if gain == settings.gain else replace(settings, gain=gain)


class SceneSounder(Sounder):
    def __init__(
        self, options: Options, parameters: Parameters, drops: Counter[str], world: World, epoch: int
    ) -> None:
        super().__init__(options, parameters, drops)
        self._world, self._epoch = world, epoch
        self._receiver, self._chance = Receiver(options.seed), random.Random(options.seed)
        self.troubles = Troubles(options)
        self._settings: dict[str, PingSettings] = {}
        self._pulses: dict[str, deque[Transmission]] = {}
        self._listening: _Listening | None = None
        self._last_ping, self._listening_time = -math.inf, 0.0
        self._next_ping = self._next_adcp_ping = math.inf
        self._adcp_pings = 0
        self._next_fix = FIX_INTERVAL
        #: With the gains that the operator has entered.
        self._instruments = dict(_INSTRUMENTS)
        self._steps = 0
        self._recording = Recording(self._own_folder) if self._own_folder else None
        self.single_beams = {each.channel.id for each in INSTRUMENTS[: int(options.single_beams)]}
        self._show(readings.of_water(instruments.WATER), 0)
        self._show_ship(world.navigation(0, 0), 0)
        self.set_channels(options.channels, 0)
        self.play(not options.stopped, 0)
        self._schedule(0)

    def set_channels(self, count: int, time: int) -> None:
        check("channels", count)
        self._settings = {
            each.channel.id: self._settings.get(each.channel.id)
            or self._first_settings(self._instruments[each.channel.id])
            for each in (*INSTRUMENTS[: int(count)], *[EC150] * self.options.ec150)
        }
        self._pulses = {
            each: self._pulses.get(each) or deque(maxlen=REMEMBERED_PULSES) for each in self._settings
        }
        self._install(list(self._settings.values()), time)

    def write(self, slot: Slot, text: str, now: float) -> None:
        if self.options.latched_settings:
            self.parameters.latch()
        super().write(slot, text, now)

    def set_gain(self, slot: Slot, text: str, now: float) -> None:
        """Enter a calibration for the pulse length in use, which no client can. Raises Refusal."""
        gain, channel = slot.parse(text, at_console=True), slot.owner
        assert isinstance(gain, float) and channel
        if self.options.latched_settings:
            self.parameters.latch()
        duration = self._settings[channel].pulse_duration
        self._instruments[channel] = self._instruments[channel].with_gain(duration, gain)
        self._retune(channel, self.stamp(now))

    def restart(self, now: float) -> None:
        self._listening, self._steps, self._next_adcp_ping = None, 0, math.inf
        self._end_own_file()
        time = self.stamp(now)
        self.parameters.put(_PING_STATUS, 0, time)
        self.play(not self.options.stopped, time)
        self._schedule(now)

    def close(self) -> None:
        self._listening = None
        self._next_ping = self._next_adcp_ping = self._next_fix = math.inf
        self._end_own_file()

    @property
    def deadline(self) -> float:
        return min(self._ping_deadline, self._next_fix)

    @property
    def _ping_deadline(self) -> float:
        return min(
            self._next_ping, self._next_adcp_ping, self._listening.until if self._listening else math.inf
        )

    def advance(self, now: float, demands: Mapping[str, Demand]) -> list[Echo]:
        echoes = self._ping(now, demands) if now >= self._ping_deadline else []
        if now >= self._next_fix:
            self._show_fix(now)
        return echoes

    def _show_fix(self, now: float) -> None:
        """The ship's own position follows the GPS. That under TransceiverMgr stays the latest ping's."""
        self._next_fix, time = now + FIX_INTERVAL, self.stamp(now)
        for record in self._world.measured(now, time):
            if not isinstance(record, Attitude):
                self._show(
                    (each for each in readings.of_navigation(record) if each[0].startswith("OwnShip/")), time
                )

    def _ping(self, now: float, demands: Mapping[str, Demand]) -> list[Echo]:
        demands = self._with_own_range(demands)
        echoes = self._receive(now, demands)
        if self._next_adcp_ping <= min(now, self._next_ping):
            self._transmit_adcp(self._next_adcp_ping)
        elif now >= self._next_ping:
            # A late turn keeps the beat; one that has missed a whole interval starts a new beat.
            on_time = now - self._next_ping < self._interval()
            self._transmit(self._next_ping if on_time else now, demands)
        return echoes

    def _clock(self, now: float) -> int:
        return self._epoch + ticks(now)

    def _draft(self, channel: str) -> float:
        """The transducers are on the drop keel."""
        keel, level = (self.parameters.number(readings.WATER[each]) for each in _DRAFT_FIELDS)
        return DRAFT + keel - level

    def _changed(self, slot: Slot, now: float, time: int) -> None:
        if slot.name == EXECUTE_NEXT_PING:
            if slot.value and self.running and self._stepping:
                self._steps = min(self._steps + 1, MAX_STEPS)
            self.parameters.put(slot.name, 0, time)
        elif slot.name.startswith("OwnShip/EnvironmentData/"):
            self._water_changed(time)
        elif slot.name in (readings.WATER[each] for each in _DRAFT_FIELDS):
            for settings in self._settings.values():
                self._show_settings(settings, time)
        elif slot.owner in self._settings:
            self._retune(slot.owner, time)
        self._schedule(now)

    @property
    def _stepping(self) -> bool:
        return self.parameters[PING_MODE].value == "Single step"

    @property
    def _triggered(self) -> bool:
        slave = self.parameters["AcousticDeviceSynchroniser/ExtSyncMode"].value == "Slave"
        return slave or bool(self.parameters["TransceiverMgr/ExternalTrig"].value)

    def _interval(self) -> float:
        parameters = self.parameters
        least = self._listening_time + TURNAROUND if self.options.range_limits_rate else 0.0
        if self._triggered:
            # A trigger that comes while it listens is missed.
            return self.options.trigger * max(1, math.ceil(least / self.options.trigger))
        if parameters[PING_MODE].value == "Interval":
            return max(parameters.number(INTERVAL) / 1000, least)
        return self._listening_time + TURNAROUND

    def _schedule(self, now: float) -> None:
        if not self.running or not self._stepping:
            self._steps = 0
        if not self.running:
            self._next_adcp_ping = math.inf
        if not self.running or (self._stepping and not self._steps):
            self._next_ping = math.inf
        elif self._triggered:
            # The trigger keeps its own beat, so even the first ping waits for it.
            period = self.options.trigger
            ready = max(self._last_ping + self._interval() - period / 2, now)
            self._next_ping = period * max(1, math.ceil(ready / period))
        else:
            self._next_ping = max(self._last_ping + self._interval(), now)

    def _transmit(self, at: float, demands: Mapping[str, Demand]) -> None:
        time, channels = self.stamp(at), list(self._echo_settings)
        if self.options.sequential:
            channels = [channels[self.ping_count % len(channels)]]
        listening = self._pulse(at, time, channels)
        self._announce(time)
        seabed = self._pulses[channels[0]][0].seabed
        reach = max([LEAST_RANGE, *(self._reach(each, seabed) for each in demands.values())])
        self._last_ping = at
        self._listening_time = 2 * reach / self.parameters.number(readings.WATER["sound_speed"])
        self._listen(listening)
        self._steps = max(self._steps - 1, 0)
        self._schedule(at)
        if self.options.ec150:
            self._next_adcp_ping = at + self._interval() / 2

    def _transmit_adcp(self, at: float) -> None:
        """Halfway between two pings of the echo sounder, whose interval it leaves as it is."""
        time, self._next_adcp_ping = self.stamp(at), math.inf
        listening = self._pulse(at, time, [_ADCP])
        self._show_ping_time(time)
        self._adcp_pings += 1
        data = ec150.beam_velocities(self._world, at, time, self._adcp_pings, *listening.channels[_ADCP])
        self._listen(listening._replace(published=data))

    def _listen(self, transmitted: _Listening) -> None:
        room = self._interval() / (2 if self.options.ec150 else 1)
        self._listening = transmitted._replace(
            until=transmitted.until + min(self._listening_time, 0.9 * room)
        )

    @property
    def _echo_settings(self) -> dict[str, PingSettings]:
        return {name: each for name, each in self._settings.items() if name != _ADCP}

    def _pulse(self, at: float, time: int, channels: list[str]) -> _Listening:
        """Send one on each of these channels, and show what goes with it. Listening has yet to begin."""
        track = self._world.track(at)
        seabed, mishap = self._world.seabed(track), self.troubles.next_ping()
        for channel in channels:
            self.parameters.unlatch(channel, time)
            self._pulses[channel].appendleft(Transmission(at, _true(self._settings[channel]), track, seabed))
            noise = _INSTRUMENTS[channel].noise + mishap.noise + self._chance.gauss(0, 0.2)
            self.parameters.put(readings.noise_name(channel), noise, time)
        self._show_ship(navigation := self._world.measured(at, time), time)
        self._next_fix = at + FIX_INTERVAL
        self.parameters.put(_PING_STATUS, 1, time)
        pinged = {each: _Pinged(self._settings[each], self._draft(each)) for each in channels}
        leg = self._world.leg
        return _Listening(at, time, pinged, navigation, leg.sailed(at) / 1852, leg, mishap)

    def _reach(self, demand: Demand, seabed: float) -> float:
        """How far it listens. Where the range limits the rate, a bottom search runs to its lower limit."""
        whole_search = self.options.range_limits_rate and math.isfinite(demand.seabed_limit)
        return max(demand.range, demand.seabed_limit if whole_search else min(demand.seabed_limit, seabed))

    def _receive(self, now: float, demands: Mapping[str, Demand]) -> list[Echo]:
        listening, self._listening = self._listening, None
        if listening is None:
            return []
        self.parameters.put(_PING_STATUS, 0, listening.time)
        wanted = [each for each in listening.channels if each in demands and self._pulses.get(each)]
        echoes = [self._echo(name, listening, demands[name]) for name in wanted]
        if listening.published:
            self.published.append(listening.published)
        elif echoes and self._recording and self.parameters.number(SAVE_RAW):
            with self._on_own_disk():
                self._recording.write(
                    echoes, self._echo_settings.values(), self._water(), listening.navigation
                )
        else:
            self._end_own_file()
        return echoes

    def _with_own_range(self, demands: Mapping[str, Demand]) -> Mapping[str, Demand]:
        """Its own recording asks for every channel, as a client would."""
        if not (self._recording and self.parameters.number(SAVE_RAW)):
            return demands
        asked = {name: demands.get(name, Demand()) for name in self._echo_settings}
        return dict(demands) | {
            name: each._replace(range=max(each.range, self._own_range(name))) for name, each in asked.items()
        }

    def _own_range(self, channel: str) -> float:
        individual = self.parameters.number("SounderStorageManager/IndividualChannelRecordingRange")
        return self.parameters.number(
            f"SounderStorageManager/{f'{channel}/Range' if individual else 'SampleRange'}"
        )

    def _end_own_file(self) -> None:
        if self._recording:
            with self._on_own_disk():
                self._recording.close()

    def _echo(self, channel: str, listening: _Listening, demand: Demand) -> Echo:
        settings, draft = listening.channels[channel]
        pulse = self._pulses[channel][0]
        correction = self.correction(pulse.settings)
        ping = self._receiver.listen(
            listening.time,
            self._pulses[channel],
            self._world.fish(pulse.track),
            reach=max(demand.range, min(demand.seabed_limit, pulse.seabed) + PAST_SEABED),
            noise=_INSTRUMENTS[channel].noise,
            correction=correction,
            mishap=listening.mishap,
            recorded=demand.range,
        )
        if settings is not pulse.settings:
            ping = replace(ping, settings=settings)
        leg, missed = listening.leg, listening.mishap.seabed_missed
        return Echo(
            ping, correction, draft, listening.log, leg.speed, pulse.seabed, self.heave, leg.course, missed
        )

    def _water_changed(self, time: int) -> None:
        water = self._water()
        if water.sound_speed_source == "Calculated":
            speed = acoustics.sound_speed(water.temperature or 0, water.salinity or 0, water.depth or 0)
            self.parameters.put(readings.WATER["sound_speed"], round(speed, 2), time)
        for channel in self._settings:
            self._retune(channel, time)

    def _water(self) -> Environment:
        fields: dict[str, Any] = {
            field: self.parameters[name].value for field, name in readings.WATER.items()
        }
        return Environment(**fields)

    def _retune(self, channel: str, time: int) -> None:
        def number(leaf: str) -> float:
            return self.parameters.number(f"TransceiverMgr/{channel}/{leaf}")

        tuned = self._tuned(
            self._instruments[channel], number("Frequency"), number("PulseLength"), bool(number("RampingCW"))
        )
        self._settings[channel] = replace(
            tuned,
            passive=bool(number("ChannelMode")),
            transmit_power=number("TransmitPower"),
            sweep=(number("FrequencyStart"), number("FrequencyEnd")),
        )
        self._show_settings(self._settings[channel], time)

    def _first_settings(self, instrument: Instrument) -> PingSettings:
        return self._tuned(instrument, instrument.channel.frequency, instruments.PULSE_DURATION, True)

    def _tuned(
        self, instrument: Instrument, frequency: float, duration: float, fast_ramp: bool
    ) -> PingSettings:
        water = self._water()
        gain, sa_correction = instrument.gains(duration)
        channel = instrument.channel
        return PingSettings(
            channel=replace(channel, beam_type=0) if channel.id in self.single_beams else channel,
            frequency=frequency,
            sweep=(round(0.85 * frequency), round(1.2 * frequency)),
            pulse_duration=duration,
            effective_pulse_duration=instrument.effective_pulse(duration, fast_ramp),
            slope=0.0 if fast_ramp else 0.5,
            sample_interval=self.options.sample_interval or duration / instruments.SAMPLES_PER_PULSE,
            transmit_power=instrument.power,
            gain=gain,
            sa_correction=sa_correction,
            sound_speed=water.sound_speed,
            absorption=(acoustics.absorption(frequency, water) or 0.0) * self.options.absorption_scale,
        )
