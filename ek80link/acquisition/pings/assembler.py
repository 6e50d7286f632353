"""Joins the separate messages of a ping (power, angles, bottom) into records. No sockets and no clock.

A ping leaves as soon as it is whole, and after 0.6 s at the latest with what it has, so that it is on disk
within a second. A channel that comes later follows by itself. One with no trace of angles in 8 pings in a row
is taken to have none, which starts new files once.
"""

import math
import zlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ek80link.acquisition.pings.missing import MissingPings
from ek80link.acquisition.pings.navigation import SounderNavigation
from ek80link.acquisition.settings.pairing import Pairing
from ek80link.acquisition.settings.pulse_estimator import Pulse
from ek80link.records import Attitude, Bottom, Gap, Note, Ping, PingSettings, Record
from ek80link.records.times import ticks, to_iso
from ek80link.runtime.drops import Drop

#: The longest that a ping waits for its other parts. With the recorder's share, it is on disk in a second.
HOLD_S = 0.6
#: A ping waits this long for its announcement before the settings are read directly.
ASK_AFTER_S = 0.15
#: Parts of a ping are kept this long for a channel whose power is late, and the newest pings' for longer.
KEEP_S = 2.0
KEEP_PINGS = 2
MAX_GROUPS = 1024
#: Pings closer than this that arrive out of order are put back in order. Beyond it the clock has stepped.
REORDER = ticks(1)
#: The sounder's streams may differ in length by a few samples without it being worth a note.
ANGLE_SLACK = 4
#: The end of a ping is noise, which no other ping shares.
CHECKED_SAMPLES = 256
#: A channel with no trace of angles in this many pings in a row has none: they were not lost.
PINGS_WITHOUT_ANGLES = 8

Part = Literal["power", "angle", "bottom", "sv"]


@dataclass(slots=True)
class _Parts:
    power: NDArray[np.int16] | None = None
    angle: NDArray[np.int8] | None = None
    sv: NDArray[np.int16] | None = None
    bottom: Bottom | None = None
    lost: set[Part] = field(default_factory=set)
    emitted: bool = False
    measured: bool = False


@dataclass(slots=True, eq=False)
class _Group:
    """Everything with one ping time."""

    time: int
    opened: float
    #: When the power that now waits began to come; None when none waits.
    waiting_since: float | None = None
    channels: dict[str, _Parts] = field(default_factory=dict)
    extras: list[Record] = field(default_factory=list)
    #: The sounder gives it once, and a channel that comes later needs it too.
    heave: float | None = None


class Assembler:
    """Owns the pings that are not yet passed on, and decides when each one goes.

    A ping goes when it is whole, its settings are certain and its pulse is measured, or else after HOLD_S
    with what it has. Only settings that are known to be on their way can hold it for longer.
    """

    def __init__(
        self,
        pairing: Pairing,
        missing: MissingPings,
        navigation: SounderNavigation,
        emit: Callable[[Record], None],
        drops: Counter[str],
    ) -> None:
        self._pairing, self._missing, self._navigation = pairing, missing, navigation
        self._emit, self._drops = emit, drops
        #: The channels that each part is subscribed on.
        self._subscribed: dict[Part, set[str]] = {
            "power": set(),
            "angle": set(),
            "bottom": set(),
            "sv": set(),
        }
        #: Pings that came before this are settled: the settings were read directly after it.
        self._confirmed = -math.inf
        #: Until then an unsettled ping waits past HOLD_S, because its settings are known to be coming.
        self._doubt_until = -math.inf
        self._groups: dict[int, _Group] = {}
        self._queue: list[_Group] = []
        self._emitted: int | None = None
        self._angleless: Counter[str] = Counter()

    def expect(self, part: Part, channel: str) -> None:
        """The sounder has granted this subscription, so pings are not whole without it."""
        self._subscribed[part].add(channel)

    def await_settings(self, until: float) -> None:
        """The sounder's settings are known to have changed, so pings must wait for them."""
        self._doubt_until = until

    def settings_confirmed(self, asked_at: float) -> None:
        """The sounder, asked directly at that time, had the settings that the history holds."""
        self._confirmed = self._doubt_until = asked_at

    def power(self, channel: str, time: int, counts: NDArray[np.int16], now: float) -> None:
        if not len(counts):
            self._drops[Drop.EMPTY_PING] += 1
            self._missing.trace(time, channel, now)
            return
        if not self._missing.whole(time, channel, zlib.crc32(counts[-CHECKED_SAMPLES:].tobytes()), now):
            self._drops[Drop.REPEATED_PING] += 1
            return
        group, parts = self._parts(channel, time, now)
        if parts.power is not None or parts.emitted:
            # The clock stepped back onto a stamp just used: this is another ping.
            del self._groups[time]
            group, parts = self._parts(channel, time, now)
        parts.power = counts
        if group.waiting_since is None:
            group.waiting_since = now
            if group not in self._queue:
                self._enqueue(group)
        self.advance(now)

    def angle(self, channel: str, time: int, counts: NDArray[np.int8], now: float) -> None:
        parts = self._parts(channel, time, now)[1]
        self._angleless[channel] = 0
        if parts.emitted:
            self._drops[Drop.ANGLES_LATE] += 1
        else:
            parts.angle = counts
            self.advance(now)

    def bottom(self, bottom: Bottom, now: float) -> None:
        parts = self._parts(bottom.channel, bottom.time, now)[1]
        if parts.bottom is not None:
            self._drops[Drop.REPEATED_BOTTOM] += 1
            return
        parts.bottom = bottom
        if not parts.emitted:
            self.advance(now)
        elif bottom.time == self._emitted:
            for record in self._from_face(bottom):
                self._emit(record)
        else:
            self._drops[Drop.BOTTOM_LATE] += 1

    def sv(self, channel: str, time: int, counts: NDArray[np.int16], now: float) -> None:
        group, parts = self._parts(channel, time, now)
        parts.sv = counts
        if parts.emitted:
            self._measure(group, now)
        self.advance(now)

    def lost(self, channel: str, part: Part, time: int, now: float) -> None:
        self._parts(channel, time, now)[1].lost.add(part)
        if part == "angle":
            self._angleless[channel] = 0

    def extra(self, record: Record, now: float) -> None:
        """Something that must follow the pings of its time."""
        if record.time == self._emitted:
            self._emit(record)
        else:
            self._group(record.time, now).extras.append(record)

    @property
    def busy(self) -> bool:
        return bool(self._queue)

    def oldest_held(self, now: float) -> float:
        return min((group.opened for group in self._queue), default=now)

    def without_angles(self) -> list[str]:
        return [channel for channel in sorted(self._subscribed["angle"]) if not self._has_angles(channel)]

    def deadline(self, now: float) -> float:
        """When the oldest ping that is held must go on, whatever it lacks."""
        if not self._queue:
            return math.inf
        group = self._queue[0]
        if group.waiting_since is None:
            return group.opened + HOLD_S
        hold_ends = group.waiting_since + HOLD_S
        return hold_ends if now < hold_ends else self._doubt_until

    @property
    def settings_deadline(self) -> float:
        """When a ping will have waited so long for its settings that they should be read directly."""
        waits = (g.waiting_since for g in self._queue if g.waiting_since is not None and not self._settled(g))
        return min(waits, default=math.inf) + ASK_AFTER_S

    def advance(self, now: float, *, flush: bool = False) -> None:
        """Emit the pings that are ready, in order."""
        while self._queue:
            group = self._queue[0]
            if not flush and len(self._queue) <= MAX_GROUPS and not self._ready(group, now):
                break
            del self._queue[0]
            try:
                self._release(group, now)
            except Exception as error:
                # The count of missing pings has seen this ping come whole, and will never miss it.
                self._emit(Gap(group.time, f"a fault in ek80link may have cost it: {error!r}"))
                raise

    def tidy(self, now: float) -> None:
        for group in list(self._groups.values())[:-KEEP_PINGS]:
            if now - group.opened < KEEP_S and len(self._groups) <= MAX_GROUPS:
                break
            if group not in self._queue:
                del self._groups[group.time]

    def _group(self, time: int, now: float) -> _Group:
        group = self._groups.get(time)
        if group is None:
            group = self._groups[time] = _Group(time, now)
            self._enqueue(group)
            if len(self._groups) > MAX_GROUPS:
                self.tidy(now)
        return group

    def _parts(self, channel: str, time: int, now: float) -> tuple[_Group, _Parts]:
        group = self._group(time, now)
        parts = group.channels.get(channel)
        if parts is None:
            parts = group.channels[channel] = _Parts()
            self._missing.trace(time, channel, now)
        return group, parts

    def _enqueue(self, group: _Group) -> None:
        place = len(self._queue)
        while place and 0 < self._queue[place - 1].time - group.time < REORDER:
            place -= 1
        self._queue.insert(place, group)

    def _has_angles(self, channel: str) -> bool:
        return channel in self._subscribed["angle"] and self._angleless[channel] < PINGS_WITHOUT_ANGLES

    def _settled(self, group: _Group) -> bool:
        return self._pairing.history.settled(group.time) or group.opened <= self._confirmed

    def _ready(self, group: _Group, now: float) -> bool:
        if group.waiting_since is None:
            return now >= group.opened + HOLD_S
        if now >= group.waiting_since + HOLD_S:
            return self._settled(group) or now >= self._doubt_until
        return self._complete(group) and self._settled(group) and self._calibrated(group, now)

    def _complete(self, group: _Group) -> bool:
        if not self._missing.regular <= group.channels.keys():
            return False
        bottoms = self._subscribed["bottom"]
        for channel, parts in group.channels.items():
            if parts.emitted or "power" in parts.lost:
                continue
            if (
                parts.power is None
                or (parts.angle is None and self._has_angles(channel) and "angle" not in parts.lost)
                or (parts.bottom is None and channel in bottoms)
            ):
                return False
        return True

    def _unmeasured(self, time: int) -> list[Pulse]:
        description = self._pairing.at(time)
        return [
            pulse
            for channel, pulse in description.pulses.items()
            if description.settings[channel].effective_pulse_duration is None
            and channel in self._subscribed["sv"]
        ]

    def _calibrated(self, group: _Group, now: float) -> bool:
        """Whether no pulse is worth holding the ping for. Later pings, held behind it, can serve too."""
        estimator = self._pairing.learned.estimator
        waits = [estimator.waited(pulse, now) for pulse in self._unmeasured(group.time)]
        if min(waits, default=HOLD_S) >= HOLD_S:
            return True
        for held in self._queue:
            self._measure(held, now)
        return not self._unmeasured(group.time)

    def _measure(self, group: _Group, now: float) -> None:
        # Fitted under the wrong transmit power or gain, Sv gives a wrong length that looks right.
        if not self._settled(group):
            return
        description = self._pairing.at(group.time)
        for channel, parts in group.channels.items():
            if parts.power is not None and parts.sv is not None and channel in description.pulses:
                self._pairing.learned.measure(description, channel, parts.power, parts.sv, now)
                parts.sv, parts.measured = None, True

    def _release(self, group: _Group, now: float) -> None:
        if group.waiting_since is None:
            return
        group.waiting_since = None
        for held in (group, *self._queue) if self._unmeasured(group.time) else (group,):
            self._measure(held, now)
        depths = self._depths(group, now)
        description = self._pairing.commit(group.time)
        self._emitted = group.time
        after: list[Record] = []
        learned, ship = self._pairing.learned, self._navigation.records(group.time)
        for record in ship:
            self._emit(record)
        group.heave = next((each.heave for each in ship if isinstance(each, Attitude)), group.heave)
        if group.heave is None and learned.samples_heave:
            text = f"The ping at {to_iso(group.time)} came without its heave, so its ranges are out by that"
            after.append(Note(group.time, text))
        for channel, channel_settings in description.settings.items():
            parts = group.channels.get(channel)
            if parts is None or parts.power is None or parts.emitted:
                continue
            parts.emitted = True
            first = learned.above_transducer(description, channel, group.heave or 0.0)
            angles = None if parts.angle is None else parts.angle[first:]
            if first < len(parts.power):
                self._emit(self._ping(group.time, channel_settings, parts.power[first:], angles, after))
            else:
                self._drops[Drop.EMPTY_PING] += 1
                after.append(Gap(group.time, "all its samples lie above the transducer", channel))
            # Only a late Sv has any more use for samples, and at a high rate KEEP_S of them is a lot.
            parts.angle = None
            if parts.measured or channel not in self._subscribed["sv"]:
                parts.power = None
        for record in (*after, *depths, *group.extras):
            self._emit(record)
        group.extras.clear()

    def _depths(self, group: _Group, now: float) -> list[Record]:
        """Those of the pings about to go. They come first, since the files must say what is assumed."""
        description, learned = self._pairing.at(group.time), self._pairing.learned
        bottoms = []
        for channel in description.settings:
            parts = group.channels.get(channel)
            if parts and parts.bottom and parts.power is not None and not parts.emitted:
                learned.check_bottom(description, parts.bottom, parts.power, now)
                bottoms.append(parts.bottom)
        return [record for each in bottoms for record in self._from_face(each)]

    def _from_face(self, bottom: Bottom) -> list[Record]:
        datum, draft = self._pairing.learned.datum, self._pairing.at(bottom.time).drafts[bottom.channel]
        notes: list[Record] = [Note(bottom.time, text)] if (text := datum.correction()) else []
        return [*notes, datum.from_face(bottom, draft)]

    def _ping(
        self,
        time: int,
        settings: PingSettings,
        power: NDArray[np.int16],
        angles: NDArray[np.int8] | None,
        notes: list[Record],
    ) -> Ping:
        channel = settings.channel.id
        if angles is None or not len(angles):
            lost = angles is None and self._has_angles(channel)
            if lost:
                self._angleless[channel] += 1
                self._drops[Drop.ANGLES_LOST] += 1
            return Ping(time, settings, power, angles_lost=lost)
        short = len(power) - len(angles)
        if short > 0:
            self._drops[Drop.ANGLES_SHORT] += 1
            if short > ANGLE_SLACK:
                text = (
                    f"Angles on {channel} at {to_iso(time)} end at sample {len(angles)}; the rest are zeros"
                )
                notes.append(Note(time, text))
            angles = np.pad(angles, ((0, short), (0, 0)))
        return Ping(time, settings, power, angles[: len(power)])
