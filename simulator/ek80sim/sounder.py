"""What a scene and a replay share: a clock, the play state, and the parameters of each ping."""

from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from ek80link import acoustics
from ek80link.protocol.catalogue import INTERVAL, OPERATION_MODE, PING_TIME, PLAY_STATE
from ek80link.protocol.values import Value
from ek80link.records import Channel, PingSettings, Record
from ek80link.records.times import ticks
from ek80sim import readings
from ek80sim.options import MAX_CLOCK_SHIFT, Options, check
from ek80sim.parameters import Parameters, Slot
from ek80sim.sonar import Echo

SAVE_RAW = "SounderStorageManager/SaveRawData"
MAIN_OPERATION = "OperationControl/MainOperation"
#: How many of the latest ping times are kept for inspection.
KEPT_PINGS = 10_000
#: How far an inexact PingTime is before the time in the data.
INEXACT_TICKS = 7


class Demand(NamedTuple):
    """How far a channel's subscriptions reach, metres."""

    range: float = 0.0
    #: They also need the seabed, if it is nearer than this.
    seabed_limit: float = 0.0


class Sounder(ABC):
    """`now` is always seconds since the simulator started."""

    def __init__(self, options: Options, parameters: Parameters, drops: Counter[str]) -> None:
        self.options, self.parameters, self.drops = options, parameters, drops
        self.channels: dict[str, Channel] = {}
        #: Channels that have no angles to give.
        self.single_beams: set[str] = set()
        self.ping_times: deque[int] = deque(maxlen=KEPT_PINGS)
        self.ping_count = 0
        #: The EC150's datagrams, until the server takes them. Its pings are not among those above.
        self.published: list[bytes] = []
        #: Added to every stamp.
        self.clock_shift = ticks(options.clock_offset)
        self._last_stamp = 0
        self._suspended = False
        parameters.install([], [])
        parameters.put(INTERVAL, round(options.interval * 1000), 0)
        #: Where it keeps its own recording, while SaveRawData is on.
        self._own_folder = None if options.own_files is None else Path(options.own_files)
        if self._own_folder:
            self._own_folder.mkdir(parents=True, exist_ok=True)
            parameters.put(SAVE_RAW, 1, 0)

    @abstractmethod
    def advance(self, now: float, demands: Mapping[str, Demand]) -> list[Echo]:
        """Ping if it is time to, and give the echoes that are complete."""

    @property
    @abstractmethod
    def deadline(self) -> float:
        """When `advance` next has work."""

    @abstractmethod
    def _clock(self, now: float) -> int:
        """The sounder's time before any shift."""

    @abstractmethod
    def _draft(self, channel: str) -> float:
        """Metres from the surface down to a channel's transducer."""

    @abstractmethod
    def _changed(self, slot: Slot, now: float, time: int) -> None:
        """Follow up a parameter that has been set."""

    @abstractmethod
    def restart(self, now: float) -> None:
        """Come up again as after a power cut, with the settings kept."""

    @abstractmethod
    def close(self) -> None:
        """Let go of any files."""

    @property
    def running(self) -> bool:
        return self.parameters[PLAY_STATE].value == "Running"

    def stamp(self, now: float) -> int:
        """No two are equal, so that a setting is always plainly before or after a ping."""
        self._last_stamp = max(self._clock(now) + self.clock_shift, self._last_stamp + 1)
        return self._last_stamp

    def step_clock(self, seconds: float) -> None:
        check("the clock's step", seconds, (-MAX_CLOCK_SHIFT, MAX_CLOCK_SHIFT))
        check("clock_offset", self.clock_shift / ticks(1) + seconds)
        self.clock_shift += ticks(seconds)
        self._last_stamp = 0

    def write(self, slot: Slot, text: str, now: float) -> None:
        """Set a parameter, with all that follows from it. Raises Refusal."""
        value, time = slot.parse(text), self.stamp(now)
        self.parameters.put(slot.name, value, time)
        if slot.name == PLAY_STATE:
            self.play(value == "Running", time)
        elif slot.name == OPERATION_MODE:
            self.play(self.parameters.number(OPERATION_MODE) % 2 == 1, time)
        elif slot.name == MAIN_OPERATION and value == "Inactive":
            self.play(False, time, suspend=self.running or self._suspended)
        elif slot.name == MAIN_OPERATION and self._suspended:
            self.play(True, time)
        self._changed(slot, now, time)

    def play(self, on: bool, time: int, *, suspend: bool = False) -> None:
        """With `suspend`, pinging resumes when the sounder is made active again."""
        self._suspended = suspend
        if on and self.parameters[MAIN_OPERATION].value == "Inactive":
            self.parameters.put(MAIN_OPERATION, "Normal", time)
        self.parameters.put(PLAY_STATE, "Running" if on else "Stopped", time)
        self.parameters.put(OPERATION_MODE, int(self.parameters.number(OPERATION_MODE)) & ~1 | on, time)

    @property
    def heave(self) -> float:
        """Metres up, as last shown."""
        return self.parameters.number("OwnShip/Heave") * (1 if self.options.heave_positive == "up" else -1)

    def correction(self, settings: PingSettings) -> float:
        chosen = self.options.range_correction
        return acoustics.range_correction(settings) if chosen is None else chosen

    @contextmanager
    def _on_own_disk(self) -> Iterator[None]:
        """A sounder whose disk fails goes on pinging."""
        try:
            yield
        except OSError:
            self.drops["own file not written"] += 1

    def _show(self, shown: Iterable[tuple[str, Value]], time: int) -> None:
        for name, value in shown:
            self.parameters.put(name, value, time)

    def _show_settings(self, settings: PingSettings, time: int) -> None:
        self._show(readings.of_settings(settings, self._draft(settings.channel.id)), time)

    def _install(self, settings: Sequence[PingSettings], time: int) -> None:
        """Have just these channels. The list of them changes last, when they are ready to be asked about."""
        channels = [each.channel for each in settings]
        self.channels = {channel.id: channel for channel in channels}
        self.parameters.install(
            list(self.channels), list(dict.fromkeys(map(readings.transceiver_id, channels)))
        )
        for each in settings:
            self._show_settings(each, time)
        self._show(readings.of_installation(channels), time)

    def _show_ship(self, navigation: Iterable[Record], time: int) -> None:
        up = self.options.heave_positive == "up"
        self._show(
            dict(pair for each in navigation for pair in readings.of_navigation(each, up)).items(), time
        )
        motion = [self.parameters.number(f"OwnShip/{leaf}") for leaf in ("Roll", "Pitch", "Heave", "Heading")]
        self.parameters.put("OwnShip/MotionData", motion, time)

    def _announce(self, time: int) -> None:
        """A ping's time goes last, so that a client that has it has the ping's settings too."""
        self._show_ping_time(time)
        self.ping_times.append(time)
        self.ping_count += 1

    def _show_ping_time(self, time: int) -> None:
        if self.options.ping_time != "never":
            early = INEXACT_TICKS if self.options.ping_time == "inexact" else 0
            self.parameters.put(PING_TIME, max(time - early, 0), time)
