"""The sounder and the feeds"""

from collections.abc import Mapping, Sequence
from typing import Literal

from ek80link.runtime.events.base import Cause, Event


class Connected(Event, name="connected"):
    """The sounder has accepted the login."""

    host: str
    port: int


class Subscribed(Event, name="subscribed"):
    """The subscriptions are made, and pings are recorded from here on. `refused` lists any that were not."""

    channels: Sequence[str]
    range_m: float
    refused: Sequence[str]


class Disconnected(Event, name="disconnected"):
    """The connection to the sounder has ended."""

    reason: str


class Outage(Event, name="outage"):
    """Pings may be missing in this span of the host's clock, which errs on the long side.

    It is written when the span ends, and covers the service's own downtime too. `cause` is `lost`,
    `link down`, `service down`, `disk` or `unknown`. `channel` is null for all of them, and `pings` estimates
    the channel pings that it cost, if their rate was known. `seconds` is null if the host booted with its
    clock behind that of the last run.
    """

    since: str
    until: str
    seconds: float | None
    cause: Cause
    reason: str
    channel: str | None
    pings: int | None


class NotPinging(Event, name="not_pinging"):
    """The sounder did not ping in this span, and was not meant to. `cause` is `stopped`.

    `who` is the person or the `duty cycle` that stopped it through the service, or else `operator`. It is
    null if the sounder was only waiting for a trigger, or if the saved orders could not be read.
    """

    since: str
    until: str
    seconds: float | None
    cause: Cause
    reason: str
    who: str | None


class HeldUp(Event, name="held_up"):
    """The process did not run for over 1.5 s. Pings that were lost meanwhile may not all be named."""

    since: str
    until: str
    seconds: float | None
    cause: Cause
    reason: str


class GapWithdrawn(Event, name="gap_withdrawn"):
    """A ping that was journalled as a `gap` came after all, and is recorded."""

    channel: str
    start: str
    start_ticks: int


class StartingSettings(Event, name="settings"):
    """The sounder's settings when the service first saw them. A later channel gets its own line."""

    parameters: Mapping[str, object]


class SettingChanged(Event, name="setting_changed"):
    """A setting has a new value, whoever changed it. If that was the service, a `change` line says who asked.

    A sensor can drive the water's values and the draft. Each of those gets six lines and then one in ten
    minutes, with a few more for changes that stand for 10 s. A move too small to matter must stand that long.
    A channel's sound speed gets no line for following the water's.
    """

    name: str
    old: object
    new: object


class ConfigurationChanged(Event, name="configuration"):
    """New files begin at this ping. `calibration` gives the source of each effective pulse."""

    ping_time: str
    calibration: Mapping[str, str]
    remarks: Sequence[str]


class PulseMeasured(Event, name="pulse_measured"):
    """A pulse's effective length was found from the sounder's own Sv.

    `reference_agrees` is null when no reference file has this pulse.
    """

    channel: str
    pulse_s: float
    effective_s: float
    replaces_s: float | None
    residual_db: float
    reference_agrees: bool | None


class DatumFound(Event, name="bottom_datum"):
    """The echo has shown what bottom depths count from. `excess_m` is a depth less its echo's range."""

    datum: str
    excess_m: float


class SettingsLate(Event, name="settings_late"):
    """A ping was recorded before its settings arrived. `actual` gives the true ones."""

    ping_time: str
    actual: Mapping[str, object]


class SettingsUncertain(Event, name="settings_uncertain"):
    """Nothing tells whether a change came before this ping or after, so it may have had these values."""

    ping_time: str
    possible: Mapping[str, object]


class PositionLost(Event, name="no_position"):
    """Pings have had no position for 10 s."""


class PositionBack(Event, name="position_back"):
    """There is a position again."""


class SourceChosen(Event, name="navigation_source"):
    """The position, heading, motion or heave has a new source. `failed` says that `previous` fell silent."""

    quantity: str
    source: str
    previous: str | None
    failed: bool


class ClockStepped(Event, name="clock_step"):
    """The `host` or `sounder` clock has stepped.

    After six steps the journal takes one a minute, because a fast replay looks like a clock that never stops
    stepping.
    """

    clock: Literal["host", "sounder"]
    seconds: float


class ClockShifted(Event, name="clock_shift"):
    """From here on, sensor times in ping files are moved by this much, onto the sounder's clock."""

    seconds: float


class FeedUp(Event, name="feed_up"):
    """Data has begun to come on a feed."""

    feed: str
    url: str


class FeedDown(Event, name="feed_down"):
    """A feed cannot be opened, or has been closed from the other end."""

    feed: str
    url: str
    reason: str


class FeedGap(Event, name="feed_gap"):
    """A feed gave nothing usable in this span of the host's clock. It is written when the span ends.

    `reason` is `silent`, `garbled`, `no fix`, or why the feed was down.
    """

    feed: str
    since: str
    until: str
    seconds: float
    reason: str


class FeedClockDiffers(Event, name="feed_clock"):
    """A sensor gives a time that is over 10 s from the host's. One line stands for as long as that lasts."""

    feed: str
    sensor_time: str
    host_time: str
