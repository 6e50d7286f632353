"""A series of files, as one step for each ping time."""

import math
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ek80link import acoustics
from ek80link.errors import Ek80linkError, UsageError
from ek80link.formats import sensors
from ek80link.formats.base import Format
from ek80link.formats.raw import reader
from ek80link.formats.registry import SNIFF_BYTES, by_name
from ek80link.navigation.selector import FileSelector
from ek80link.records import (
    Attitude,
    Bottom,
    Configuration,
    Damage,
    Distance,
    Fix,
    Ping,
    Record,
    Sentence,
    Speed,
)
from ek80sim.options import File

#: A longer run of sentences with no ping among them goes out as a step of its own.
MAX_SENTENCES = 1000


@dataclass(slots=True)
class Step:
    #: What the file held between the first ping of the last step and the first of this.
    sentences: list[Sentence] = field(default_factory=list)
    navigation: list[Record] = field(default_factory=list)
    configuration: Configuration | None = None
    pings: list[Ping] = field(default_factory=list)
    #: Each channel's seabed from the surface, where a .bot gives it; infinite if none was detected.
    depths: dict[str, float] = field(default_factory=dict)
    #: The file whose first step it is.
    opens: File | None = None


def require(path: File, form: Format) -> None:
    """Raise UsageError unless this is a readable file of the format."""
    try:
        with Path(path).open("rb") as stream:
            head = stream.read(SNIFF_BYTES)
    except OSError as error:
        raise UsageError(f"cannot replay {path}: {error.strerror}") from None
    if not form.sniff(head):
        raise UsageError(f"cannot replay {path}: it is not a .{form.name} file")


def records(path: File, form: Format, drops: Counter[str]) -> Generator[Record, None, None]:
    """All that can be read of a file."""
    try:
        with Path(path).open("rb") as stream:
            for record in form.read(stream):
                if isinstance(record, Damage):
                    drops["damage in a replayed file"] += 1
                else:
                    yield record
    except (OSError, Ek80linkError):
        drops["unreadable replayed file"] += 1


def steps(paths: Sequence[File], drops: Counter[str]) -> Generator[Step, None, None]:
    for path in paths:
        yield from _steps(path, drops)


def _servable(ping: Ping, drops: Counter[str]) -> bool:
    if acoustics.obstacle(ping):
        drops["FM ping"] += 1
    elif ping.offset or not len(ping.power_counts):
        # Samples that start further out could only be served from 0 m by padding them.
        drops["ping without power from 0 m"] += 1
    elif not min(_positives(ping)) > 0:
        drops["ping with impossible settings"] += 1
    else:
        return True
    return False


def _positives(ping: Ping) -> tuple[float, ...]:
    settings = ping.settings
    return settings.sample_interval, settings.sound_speed, settings.frequency, settings.pulse_duration


def _depths(path: File, configuration: Configuration) -> dict[tuple[int, str], float]:
    """By time and channel. What the sounder detected keeps our own detector off false bottoms."""
    try:
        with Path(path).with_suffix(".bot").open("rb") as stream:
            found = reader.read(stream, [each.id for each in configuration.channels])
            return {
                (each.time, each.channel): each.depth or math.inf
                for each in found
                if isinstance(each, Bottom)
            }
    except (OSError, Ek80linkError):
        return {}


def _steps(path: File, drops: Counter[str]) -> Iterator[Step]:
    """A time none of whose pings can be served is a step too, so that no step takes long to read."""
    step: Step | None = None
    following = Step(opens=path)
    time, channels = 0, set[str]()
    depths: dict[tuple[int, str], float] | None = None
    # A sounder takes its position from one source, whatever else it logs.
    positions = FileSelector({}, sensors.decoded(records(path, by_name("raw"), Counter())))
    for record in sensors.decoded(records(path, by_name("raw"), drops)):
        if isinstance(record, Fix) and positions.select(record) is None:
            continue
        if isinstance(record, Ping):
            if step is None or record.time != time or record.channel in channels:
                yield from filter(None, [step])
                step, following, time, channels = following, Step(), record.time, set()
            channels.add(record.channel)
            if _servable(record, drops):
                step.pings.append(record)
            if depths and (depth := depths.get((time, record.channel))):
                step.depths[record.channel] = depth
        elif isinstance(record, Configuration):
            following.configuration = record
            depths = _depths(path, record) if depths is None else depths
        elif isinstance(record, Fix | Attitude | Speed | Distance):
            following.navigation.append(record)
        elif isinstance(record, Sentence):
            following.sentences.append(record)
        if max(len(following.sentences), len(following.navigation)) >= MAX_SENTENCES:
            yield from filter(None, (step, following))
            step, following = None, Step()
    yield from filter(None, (step, following))
