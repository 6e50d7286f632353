"""Small files with known contents."""

import json
import warnings
from dataclasses import replace

import ek80link
from ek80link.formats import registry
from ek80link.records import Bottom, Fix, Mounting, times
from tests.support import T0, calibrated, configuration, ping, write_files

DRAFT = 5.0


def mounted(khz=38, mounting=None, **changes):
    made = calibrated(khz, **changes)
    return replace(made, channel=replace(made.channel, mounting=mounting or Mounting(offset=(0, 0, DRAFT))))


LOW, HIGH = mounted(38), mounted(120)


def at(second):
    return T0 + times.ticks(second)


def pings(seconds, all_settings=(LOW, HIGH), count=60, apart=0.0):
    """Channels that ping `apart` seconds after each other."""
    return [
        ping(at(second + number * apart), each, count)
        for second in seconds
        for number, each in enumerate(all_settings)
    ]


def saved(folder, echoes, format="raw", *, fixes=True, water=None, remarks=(), first=(), **options):
    """The ship steams north at 0.001° a second, over a seabed 8 m below the transducers."""
    installed = configuration(*{each.channel: each.settings for each in echoes}.values(), time=echoes[0].time)
    records = [*first, replace(installed, environment=water or installed.environment, remarks=remarks)]
    for time in dict.fromkeys(each.time for each in echoes):
        together = [each for each in echoes if each.time == time]
        fix = Fix(time, "gps", 60 + times.seconds(time - T0) / 1000, 5.0)
        records += [fix] * fixes + together + [Bottom(time, each.channel, 8.0) for each in together]
    (file,) = write_files(registry.by_name(format).writer(**options), records)
    path = folder / f"{times.to_datetime(echoes[0].time):D%Y%m%d-T%H%M%S}.{format}"
    folder.mkdir(exist_ok=True)
    for suffix, data in file.items():
        path.with_suffix(suffix).write_bytes(data)
    return path


def tell(folder, event, **fields):
    with (folder / "journal.jsonl").open("a") as journal:
        print(json.dumps({"v": 1, "time": times.to_iso(T0), "event": event, **fields}), file=journal)


def mark(folder, name, start, end):
    start, end = (
        dict.fromkeys(["time", "sounder_time"], times.to_iso(at(second)))
        | {"latitude": None, "longitude": None, "who": "watch"}
        for second in (start, end)
    )
    tell(
        folder, "transect", action="end", id=name + start["time"], revision=1, name=name, start=start, end=end
    )


def load(*arguments, **keywords):
    """Fails unless the attribute repeats the warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        dataset = ek80link.load(*arguments, **keywords)
    said = [str(each.message) for each in caught if issubclass(each.category, UserWarning)]
    assert "\n".join(said) == dataset.attrs.get("warnings", "")
    return dataset


def seconds(dataset):
    return [(each - (T0 - times.UNIX_EPOCH) * 100) / 1e9 for each in dataset.ping_time.values.tolist()]
