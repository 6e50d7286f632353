"""A sounder that pings into the scene, as its parameters say.

A set is notified at once, stamped between two pings. Each ping notifies position and motion, and `PingTime`
last. The `OwnShip` position also moves each second without pings.

Parameters for display, saved settings and the console's bottom detector are only stored and notified, as are
those for recording unless it has `own_files`. `GetParameter` ignores its `time`.
"""

import math
import random
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ek80link import acoustics
from ek80link.navigation.sources import Reading
from ek80link.protocol.catalogue import EXECUTE_NEXT_PING
from ek80link.records import Attitude, PingSettings
from ek80link.records.times import ticks
from ek80sim import readings
from ek80sim.options import Options, check
from ek80sim.parameters import Parameters, Slot
from ek80sim.scene import ec150, instruments
from ek80sim.scene.channels import ADCP, Channels, usual_noise, with_true_gain
from ek80sim.scene.echoes import Receiver, Transmission
from ek80sim.scene.own_files import Recording
from ek80sim.scene.schedule import Schedule
from ek80sim.scene.ship import Leg
from ek80sim.scene.troubles import Mishap, Troubles
from ek80sim.scene.world import DRAFT, World
from ek80sim.sonar import Echo
from ek80sim.sounder import SAVE_RAW, Demand, Sounder

#: How many pulses back a seabed echo can still turn up.
REMEMBERED_PULSES = 8
#: It listens at least this far, and makes samples this far past the seabed, metres.
LEAST_RANGE, PAST_SEABED = 50.0, 100.0
#: Seconds between the positions that its GPS gives it while it does not ping.
FIX_INTERVAL = 1.0

_PING_STATUS = "TransceiverMgr/PingStatus"
_DRAFT_FIELDS = ("drop_keel_offset", "water_level_draft")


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


class SceneSounder(Sounder):
    def __init__(
        self, options: Options, parameters: Parameters, drops: Counter[str], world: World, epoch: int
    ) -> None:
        super().__init__(options, parameters, drops)
        self._world, self._epoch = world, epoch
        self._receiver, self._chance = Receiver(options.seed), random.Random(options.seed)
        self.troubles = Troubles(options)
        self._channels, self._schedule = Channels(options, parameters), Schedule(options, parameters)
        self._pulses: dict[str, deque[Transmission]] = {}
        self._listening: _Listening | None = None
        self._adcp_pings = 0
        self._next_fix = FIX_INTERVAL
        self._recording = Recording(self._own_folder) if self._own_folder else None
        self.single_beams = self._channels.single_beams
        self._show(readings.of_water(instruments.WATER), 0)
        self._show_ship(world.navigation(0, 0), 0)
        self.set_channels(options.channels, 0)
        self.play(not options.stopped, 0)
        self._schedule.plan(0)

    def set_channels(self, count: int, time: int) -> None:
        check("channels", count)
        self._channels.choose(int(count))
        self._pulses = {
            each: self._pulses.get(each) or deque(maxlen=REMEMBERED_PULSES)
            for each in self._channels.settings
        }
        self._install(list(self._channels.settings.values()), time)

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
        self._channels.enter_gain(channel, gain)
        self._retune(channel, self.stamp(now))

    def restart(self, now: float) -> None:
        self._listening = None
        self._schedule.clear()
        self._end_own_file()
        time = self.stamp(now)
        self.parameters.put(_PING_STATUS, 0, time)
        self.play(not self.options.stopped, time)
        self._schedule.plan(now)

    def close(self) -> None:
        self._listening, self._next_fix = None, math.inf
        self._schedule.clear()
        self._end_own_file()

    @property
    def deadline(self) -> float:
        return min(self._ping_deadline, self._next_fix)

    @property
    def _ping_deadline(self) -> float:
        heard = self._listening.until if self._listening else math.inf
        return min(self._schedule.next_ping, self._schedule.next_adcp_ping, heard)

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
        due, adcp_due = self._schedule.next_ping, self._schedule.next_adcp_ping
        if adcp_due <= min(now, due):
            self._transmit_adcp(adcp_due)
        elif now >= due:
            # A late turn keeps the beat; one that has missed a whole interval starts a new beat.
            self._transmit(due if now - due < self._schedule.interval else now, demands)
        return echoes

    def _clock(self, now: float) -> int:
        return self._epoch + ticks(now)

    def _draft(self, channel: str) -> float:
        """The transducers are on the drop keel."""
        keel, level = (self.parameters.number(readings.WATER[each]) for each in _DRAFT_FIELDS)
        return DRAFT + keel - level

    def _changed(self, slot: Slot, now: float, time: int) -> None:
        if slot.name == EXECUTE_NEXT_PING:
            if slot.value:
                self._schedule.step()
            self.parameters.put(slot.name, 0, time)
        elif slot.name.startswith("OwnShip/EnvironmentData/"):
            self._water_changed(time)
        elif slot.name in (readings.WATER[each] for each in _DRAFT_FIELDS):
            for settings in self._channels.settings.values():
                self._show_settings(settings, time)
        elif slot.owner in self._channels.settings:
            self._retune(slot.owner, time)
        self._schedule.plan(now)

    def _transmit(self, at: float, demands: Mapping[str, Demand]) -> None:
        time, channels = self.stamp(at), list(self._channels.without_adcp)
        if self.options.sequential:
            channels = [channels[self.ping_count % len(channels)]]
        listening = self._pulse(at, time, channels)
        self._announce(time)
        seabed = self._pulses[channels[0]][0].seabed
        reach = max([LEAST_RANGE, *(self._reach(each, seabed) for each in demands.values())])
        self._schedule.pinged(at, 2 * reach / self.parameters.number(readings.WATER["sound_speed"]))
        self._listening = listening._replace(until=at + self._schedule.data_delay)

    def _transmit_adcp(self, at: float) -> None:
        time = self.stamp(at)
        listening = self._pulse(at, time, [ADCP])
        self._show_ping_time(time)
        self._adcp_pings += 1
        data = ec150.beam_velocities(self._world, at, time, self._adcp_pings, *listening.channels[ADCP])
        self._schedule.adcp_pinged()
        self._listening = listening._replace(until=at + self._schedule.data_delay, published=data)

    def _pulse(self, at: float, time: int, channels: list[str]) -> _Listening:
        """Send one on each of these channels, and show what goes with it. Listening has yet to begin."""
        track = self._world.track(at)
        seabed, mishap = self._world.seabed(track), self.troubles.next_ping()
        for channel in channels:
            self.parameters.unlatch(channel, time)
            sent = with_true_gain(self._channels.settings[channel])
            self._pulses[channel].appendleft(Transmission(at, sent, track, seabed))
            noise = usual_noise(channel) + mishap.noise + self._chance.gauss(0, 0.2)
            self.parameters.put(readings.noise_name(channel), noise, time)
        self._show_ship(navigation := self._world.measured(at, time), time)
        self._next_fix = at + FIX_INTERVAL
        self.parameters.put(_PING_STATUS, 1, time)
        pinged = {each: _Pinged(self._channels.settings[each], self._draft(each)) for each in channels}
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
                    echoes, self._channels.without_adcp.values(), self._channels.water, listening.navigation
                )
        else:
            self._end_own_file()
        return echoes

    def _with_own_range(self, demands: Mapping[str, Demand]) -> Mapping[str, Demand]:
        """Its own recording asks for every channel, as a client would."""
        if not (self._recording and self.parameters.number(SAVE_RAW)):
            return demands
        asked = {name: demands.get(name, Demand()) for name in self._channels.without_adcp}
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
            noise=usual_noise(channel),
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
        water = self._channels.water
        if water.sound_speed_source == "Calculated":
            speed = acoustics.sound_speed(water.temperature or 0, water.salinity or 0, water.depth or 0)
            self.parameters.put(readings.WATER["sound_speed"], round(speed, 2), time)
        for channel in self._channels.settings:
            self._retune(channel, time)

    def _retune(self, channel: str, time: int) -> None:
        self._show_settings(self._channels.retune(channel), time)
