"""A sounder whose channels, settings, times and samples are those of files."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path

from ek80link import acoustics
from ek80link.errors import UsageError
from ek80link.formats.registry import by_name
from ek80link.protocol.calls import Detail
from ek80link.records import Configuration, Ping, PingSettings
from ek80link.records.times import seconds, ticks
from ek80sim import readings
from ek80sim.link import Link
from ek80sim.options import File, Options
from ek80sim.parameters import Parameters, Refusal, Slot
from ek80sim.products import detection
from ek80sim.replay import water
from ek80sim.replay.own_files import Copies
from ek80sim.replay.pace import Pace
from ek80sim.replay.steps import Step, require, steps
from ek80sim.scene.instruments import WATER
from ek80sim.sonar import Echo
from ek80sim.sounder import SAVE_RAW, Demand, Sounder

#: How many ping times are read ahead to find every channel's first settings.
SURVEYED_STEPS = 100
#: The longest pause between one file and the next, and between rounds of a loop, seconds.
BETWEEN_FILES = 1.0
FM_CAUTION = (
    "FM pings are served as pulse-compressed power and angles. "
    "What a real sounder sends over the network for FM is unknown."
)

_log = logging.getLogger("ek80sim")
_PULSE_FORMS = {"CW": 0, "FM": 1, "FMD": 5}


def _survey(path: File) -> tuple[Step, dict[str, Ping]]:
    """A file's first step, and each channel's first ping. Raises UsageError if it has none to serve."""
    require(path, by_name("raw"))
    drops: Counter[str] = Counter()
    first, pings = Step(), dict[str, Ping]()
    with closing(steps([path], drops)) as stream:
        for step in islice(stream, SURVEYED_STEPS):
            first = first if first.configuration else step
            pings = {ping.channel: ping for ping in step.pings} | pings
            if first.configuration and len(pings) >= len(first.configuration.channels):
                break
    if not pings and drops["FM ping"]:
        raise UsageError(f"cannot replay {path}: its pings are FM, without complex samples or filters")
    if not pings or first.configuration is None:
        raise UsageError(f"cannot replay {path}: it holds no ping with power from 0 m")
    return first, pings


class ReplaySounder(Sounder):
    def __init__(
        self,
        options: Options,
        parameters: Parameters,
        drops: Counter[str],
        link: Link,
        send_sentence: Callable[[bytes], None],
    ) -> None:
        super().__init__(options, parameters, drops)
        self._link, self._send_sentence = link, send_sentence
        first, pings = _survey(options.replay[0])
        forms = {ping.settings.pulse_form for ping in pings.values()}
        for path in options.replay[1:]:
            forms |= {ping.settings.pulse_form for ping in _survey(path)[1].values()}
        if forms - {"CW"}:
            _log.warning(FM_CAUTION)
        self._pace = Pace(options.speed)
        self._copies = Copies(self._own_folder) if self._own_folder else None
        self._settings: dict[str, PingSettings] = {}
        self._steps = steps(options.replay, drops)
        self._step: Step | None = next(self._steps)
        #: The first and the latest recorded time, and what the rounds of a loop have added to them.
        self._first = self._latest = min(ping.time for ping in pings.values())
        self._rounds = self._pings_before_round = 0
        self._paused, self._between_files = options.stopped, False
        # A sounder always has water to show, though an EK60 file records little of it.
        self._show(readings.of_water(WATER), 0)
        self._show_ship([readings.NO_FIX, *first.navigation], 0)
        self._configure(first.configuration, pings, 0)
        self.play(not options.stopped, 0)

    @property
    def deadline(self) -> float:
        # Waiting for the last ping to leave keeps any speed lossless.
        if self._step is None or not self.running or self._link.busy:
            return math.inf
        step = self._step
        firsts = [*step.sentences[:1], *step.pings[:1]]
        due = min((self._pace.due(record.time) for record in firsts), default=self._pace.at)
        # A sentence from another clock must not hold up the end of a file.
        return due if step.pings else min(due, self._pace.at + BETWEEN_FILES / self.options.speed)

    def advance(self, now: float, demands: Mapping[str, Demand]) -> list[Echo]:
        step = self._step
        assert step is not None
        while step.sentences and self.deadline <= now:
            self._send_sentence(step.sentences.pop(0).data)
        if step.sentences or self.deadline > now:
            return []
        echoes = self._play(step, now)
        if self._copies:
            self._copy(step, self._copies)
        self._read_on(now)
        return [echo for echo in echoes if echo.ping.channel in demands]

    def write(self, slot: Slot, text: str, now: float) -> None:
        of_channel = slot.owner is not None and slot.name.startswith("TransceiverMgr/")
        if (of_channel or slot.name.startswith("OwnShip/")) and slot.parse(text) != slot.value:
            raise Refusal(Detail.ACCESS_DENIED, f"{slot.name} is fixed by the file that is being replayed")
        super().write(slot, text, now)

    def restart(self, now: float) -> None:
        self._pace.at = now

    def close(self) -> None:
        self._steps.close()
        if self._copies:
            self._copies.close()
        self._step = None

    def _clock(self, now: float) -> int:
        """It stands at the latest ping."""
        return self.ping_times[-1] - self.clock_shift if self.ping_times else self._first - ticks(1)

    def _draft(self, channel: str) -> float:
        return self._configuration.transducer_depth(channel) or 0.0

    def _changed(self, slot: Slot, now: float, time: int) -> None:
        if self._step is None:
            self.play(False, time)
        if self._paused and self.running:
            self._pace.at = now
        self._paused = not self.running

    def _play(self, step: Step, now: float) -> list[Echo]:
        recorded = step.pings[0].time if step.pings else self._latest
        time = max(recorded + self._rounds + self.clock_shift, 0)
        if step.configuration:
            opening = _first_pings(step.opens) if step.opens else {}
            self._configure(step.configuration, opening | {ping.channel: ping for ping in step.pings}, time)
        if any(ping.channel not in self._settings for ping in step.pings):
            self._add_channels({ping.channel: ping for ping in step.pings}, time)
        self._show_ship(step.navigation, time)
        echoes = [self._echo(ping, time, step.depths.get(ping.channel)) for ping in step.pings]
        if step.pings:
            self._pace.played(recorded, now)
            self._latest, self._last_stamp = max(self._latest, recorded), time
            self._announce(time)
        return echoes

    def _copy(self, step: Step, copies: Copies) -> None:
        with self._on_own_disk():
            if not self.parameters.number(SAVE_RAW):
                copies.close()
            elif step.opens:
                copies.begin(Path(step.opens))
            if step.pings:
                copies.ping(step.pings[0].time)

    def _echo(self, ping: Ping, time: int, depth: float | None) -> Echo:
        settings = self._settings[ping.channel] = self._scaled(ping.settings)
        ping = _as_served(replace(ping, time=time, settings=settings))
        distance = self.parameters.number("OwnShip/VesselDistance")
        draft, heave = self._draft(ping.channel), self.heave
        seabed = None if depth is None else depth - draft + heave
        echo = Echo(ping, self.correction(settings), draft, distance, seabed=seabed, heave=heave)
        self._show_settings(settings, time)
        self.parameters.put(readings.noise_name(ping.channel), detection.noise(echo), time)
        return echo

    def _show_settings(self, settings: PingSettings, time: int) -> None:
        super()._show_settings(settings, time)
        form = f"TransceiverMgr/{settings.channel.id}/PulseForm"
        self.parameters.put(form, _PULSE_FORMS[settings.pulse_form], time)

    def _scaled(self, settings: PingSettings) -> PingSettings:
        return replace(settings, absorption=settings.absorption * self.options.absorption_scale)

    def _configure(self, configuration: Configuration | None, pings: Mapping[str, Ping], time: int) -> None:
        assert configuration is not None
        shown = configuration.environment
        if configuration.ek60_format:
            shown = water.fitting(shown.sound_speed, (ping.settings for ping in pings.values()))
        self._show(readings.of_water(shown), time)
        if configuration.version:
            self.parameters.put(
                "RemoteCommandDispatcher/BrowseInfoProvider/ApplicationVersion", configuration.version, time
            )
        self._configuration = configuration
        self._add_channels(pings, time)

    def _add_channels(self, pings: Mapping[str, Ping], time: int) -> None:
        """List the configured channels whose settings are known, in the file's order."""
        order = [*(channel.id for channel in self._configuration.channels), *pings]
        known = self._settings | {channel: self._scaled(ping.settings) for channel, ping in pings.items()}
        self._settings = {each: known[each] for each in order if each in known} or known
        self.single_beams -= pings.keys()
        self.single_beams |= {
            c for c, ping in pings.items() if ping.angle_counts is None and not ping.angles_lost
        }
        self._install(list(self._settings.values()), time)

    def _read_on(self, now: float) -> None:
        self._step = next(self._steps, None)
        # A round without a ping means that the files have gone, and another would do no better.
        if self._step is None and self.options.loop and self.ping_count > self._pings_before_round:
            self._pings_before_round = self.ping_count
            self._rounds += self._latest - self._first + ticks(BETWEEN_FILES)
            self._steps = steps(self.options.replay, self.drops)
            self._step = next(self._steps, None)
        if self._step is None:
            self.play(False, self.stamp(now))
            return
        self._between_files |= self._step.opens is not None
        if self._between_files and self._step.pings and self._pace.time is not None:
            self._between_files = False
            time = self._step.pings[0].time
            gap = seconds(time - self._pace.time)
            self._pace.jump(time, gap if 0 <= gap < BETWEEN_FILES else BETWEEN_FILES)


def _as_served(ping: Ping) -> Ping:
    """Counts alone. A sweep's are compressed, and every product then treats it as CW at its centre."""
    if ping.settings.pulse_form == "CW":
        return replace(ping, complex_samples=None)
    centre = replace(acoustics.centre_settings(ping.settings), pulse_form="CW")
    return replace(acoustics.compressed(ping), settings=centre)


def _first_pings(path: File) -> dict[str, Ping]:
    try:
        return _survey(path)[1]
    except UsageError:
        return {}
