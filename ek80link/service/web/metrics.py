"""The status as Prometheus metrics. A value that is not known has no sample."""

from collections.abc import Iterator
from typing import Any

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.registry import Collector

from ek80link.service.status import Status

MEDIA = "text/plain; version=0.0.4; charset=utf-8"


def render(status: Status) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Snapshot(status))
    ProcessCollector(registry=registry)
    return generate_latest(registry)


class _Snapshot(Collector):
    def __init__(self, status: Status) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        for part in (_health, _sounder, _sources, _recording, _own_files, _shore, _quality):
            yield from part(self._status)


def _metric(name: str, meaning: str, values: Any, *labels: str) -> Metric:
    """With labels, `values` is by label value, or by a tuple of them. A name in _total is a counter."""
    name = f"ek80link_{name}"
    metric = Metric(name.removesuffix("_total"), meaning, "counter" if name.endswith("_total") else "gauge")
    for key, value in values.items() if labels else [((), values)]:
        if value is not None:
            named = dict(zip(labels, key if isinstance(key, tuple) else (key,), strict=True))
            metric.add_sample(name, named, float(value))
    return metric


def _health(status: Status) -> Iterator[Metric]:
    losses = {(part, why): n for part, counts in status.losses.items() for why, n in counts.items()}
    yield _metric("build_info", "The release.", {status.version: 1}, "version")
    yield _metric("uptime_seconds", "Since the service started.", status.uptime_s)
    yield _metric("healthy", "1 when there is no alarm.", status.healthy)
    yield _metric("alarm", "1 for each alarm that is up.", dict.fromkeys(status.alarms, 1), "name")
    yield _metric("dropped_total", "Dropped, refused or not understood.", losses, "part", "reason")
    yield _metric("clock_offset_seconds", "This host's clock less the sounder's.", status.clock.offset_s)


def _own_files(status: Status) -> Iterator[Metric]:
    own, archive = status.own_files, status.archive
    yield _metric("own_file_pings_compared_total", "Against the EK80's own file.", own and own.pings_compared)
    yield _metric(
        "own_files_backlog_bytes", "Still to be copied from the EK80.", archive and archive.backlog_bytes
    )


def _quality(status: Status) -> Iterator[Metric]:
    for name, key, meaning in (
        ("noise_dbw", "noise_db", "Background noise as received power."),
        ("noise_is_upper_bound", "noise_is_upper_bound", "1 if no range was free of echoes."),
        ("usable_range_meters", "usable_range_m", "Where the noise as Sv reaches -80 dB."),
        ("bubble_ratio", "bubble_share", "The share of pings weakened by bubbles."),
        ("interference_ratio", "interference_share", "The share struck by another sounder."),
        ("seabed_ratio", "seabed_share", "The share with a seabed."),
        ("nasc", "nasc", "In square metres for each square nautical mile."),
        ("pings", "pings", "Pings that were looked at."),
        ("pings_skipped", "pings_skipped", "Pings that there was no time for."),
    ):
        values = {each.channel: getattr(each, key) for each in status.quality}
        yield _metric(f"quality_{name}", f"{meaning} Over five minutes.", values, "channel")


def _shore(status: Status) -> Iterator[Metric]:
    shore = status.shore if status.shore and status.shore.broker else None
    yield _metric("shore_backlog_messages", "Still to be sent to the broker.", shore and shore.backlog)
    yield _metric("shore_down_seconds", "For how long sending has failed.", shore and (shore.down_s or 0))


def _sounder(status: Status) -> Iterator[Metric]:
    sounder, control = status.sounder, status.control
    interval = control.interval
    kinds = {
        "requested": interval.requested_s,
        "read_back": interval.read_back_s,
        "measured": interval.measured_s,
    }
    yield _metric("sounder_connected", "1 while there is a link.", sounder.connected)
    yield _metric("sounder_connections_total", "Links made.", sounder.connections)
    yield _metric("pinging", "1 while the sounder pings.", control.pinging)
    yield _metric("inhibited", "1 while transmission is inhibited.", control.inhibit is not None)
    yield _metric("suspended", "Parts of the config file that are set aside.", len(control.suspended))
    yield _metric("zone_distance_meters", "To the nearest zone.", control.zone and control.zone.distance_m)
    yield _metric(
        "zone_in_force", "1 while a zone is in force.", control.zone and control.zone.in_force is not None
    )
    yield _metric("external_trigger", "1 while a trigger sets the pace.", interval.external_trigger)
    yield _metric("ping_interval_seconds", "The ping interval.", kinds, "kind")
    yield _metric("seabed_range_meters", "From the transducer to the seabed.", control.seabed_m)


def _sources(status: Status) -> Iterator[Metric]:
    channels, feeds = status.channels, status.feeds
    yield _metric("pings_total", "Pings received.", {c.id: c.pings for c in channels}, "channel")
    yield _metric("ping_age_seconds", "Since the newest ping.", {c.id: c.age_s for c in channels}, "channel")
    yield _metric("feed_open", "1 while the feed's port is open.", {f.name: f.open for f in feeds}, "feed")
    yield _metric(
        "feed_messages_total", "Sentences or datagrams received.", {f.name: f.count for f in feeds}, "feed"
    )
    yield _metric("feed_age_seconds", "Since the newest message.", {f.name: f.age_s for f in feeds}, "feed")


def _recording(status: Status) -> Iterator[Metric]:
    recording = status.recording
    hours = recording.hours_left
    yield _metric("recording", "1 while there is a folder to record in.", recording.recording)
    yield _metric("on_fallback", "1 while that is the fallback folder.", recording.on_fallback)
    yield _metric("open_files", "Files being written.", len(recording.open_files))
    yield _metric("written_bytes_total", "Written to data files.", recording.written_bytes)
    yield _metric(
        "mirror_backlog_bytes", "Still to be mirrored.", status.mirror and status.mirror.backlog_bytes
    )
    yield _metric("queued_bytes", "Waiting for the disk.", recording.queued_bytes)
    yield _metric("disk_free_bytes", "Free on the data disk.", recording.free_bytes)
    yield _metric("disk_left_seconds", "Until the reserve, at the present rate.", hours and hours * 3600)
