"""The service's state as `GET /api/status` gives it. Any alarm makes it unhealthy; a warning does not."""

from typing import Any

from ek80link.acquisition.merge import NO_POSITION
from ek80link.acquisition.supervisor import Supervisor
from ek80link.records import times
from ek80link.records.settings import names_channel
from ek80link.service.app import Service
from ek80link.version import __version__

#: How long the alarm for a restarted part stays up.
FAULT_ALARM_S = 600.0
#: And the one for lost pings.
LOSS_ALARM_S = 60.0
STARVED_ALARM_S = 8.0


def status(service: Service) -> dict[str, Any]:
    now, supervisor = service.clock.monotonic(), service.supervisor
    raised = alarms(service)
    offset = service.offset.offset_s
    feeds = [("sensor", feed) for feed in service.sensors] + [
        ("multibeam", feed) for feed in service.multibeams
    ]
    return {
        "version": __version__,
        "time": times.to_iso(service.clock.utc()),
        "uptime_s": round(now - service.started, 1),
        "healthy": not raised,
        "alarms": raised,
        "warnings": supervisor.warnings() + _unmatched(service) + [NO_POSITION] * service.merger.no_position,
        "sounder": {
            "address": f"{supervisor.options.host}:{supervisor.options.port}",
            "connected": supervisor.receiver is not None,
            "connections": supervisor.connections,
            "range_m": supervisor.receiver.subscriptions.range_m if supervisor.receiver else None,
            "receive_buffer_bytes": supervisor.sounder.receive_buffer if supervisor.sounder else None,
        },
        "channels": _channels(supervisor, now),
        "feeds": [{"name": feed.name, "kind": kind, **feed.status()} for kind, feed in feeds],
        "clock": {
            "offset_s": None if offset is None else round(offset, 2),
            "shift_s": round(times.seconds(service.offset.shift), 2),
        },
        "losses": service.losses(),
        "recording": service.recorder.status(),
        "control": service.controller.status(),
    }


def alarms(service: Service) -> dict[str, str]:
    now = service.clock.monotonic()
    raised = _link_alarms(service.supervisor, now) | service.recorder.alarms() | service.controller.alarms()
    raised |= service.alarms
    for feed in (*service.sensors, *service.multibeams):
        raised |= feed.alarms()
    for part, (when, error) in service.faults.items():
        if now - when < FAULT_ALARM_S:
            raised["internal_fault"] = f"The {part} failed with {error} and was restarted. Keep the log."
    return raised


def _unmatched(service: Service) -> list[str]:
    """Settings that name a channel which the sounder does not have."""
    receiver, config = service.supervisor.receiver, service.config
    if receiver is None or not receiver.channels:
        return []
    named = [("sounder.channels id", each.id) for each in config.sounder.channels]
    if config.control and config.control.depth.channel:
        named.append(("control.depth.channel", config.control.depth.channel))
    channels = receiver.description.configuration.channels
    known = ", ".join(f"{each.id} ({each.frequency / 1000:g}kHz)" for each in channels)
    return [
        f"{key} {name!r} matches no channel, so it has no effect. The sounder has {known}."
        for key, name in named
        if not any(names_channel(name, each.id, each.frequency) for each in channels)
    ]


def _link_alarms(supervisor: Supervisor, now: float) -> dict[str, str]:
    receiver = supervisor.receiver
    if receiver is None:
        return {"sounder_lost": f"No link to the sounder: {supervisor.trouble}"}
    raised = {}
    if not receiver.channels:
        raised["no_channels"] = "The sounder lists no echo sounder channel. Check its transceivers."
    elif receiver.starved_s > STARVED_ALARM_S + receiver.missing.listening_s:
        raised["no_samples"] = (
            "The sounder pings but no samples arrive. Let its UDP through this host's firewall."
        )
    elif supervisor.last_missing is not None and now - supervisor.last_missing < LOSS_ALARM_S:
        raised["pings_missing"] = (
            "Pings were lost in the last minute. The losses say why, and the journal which."
        )
    if refusals := receiver.subscriptions.refusals:
        raised["subscription_refused"] = f"The sounder refused {'; '.join(refusals)}"
    uncalibrated = [
        channel
        for channel, settings in receiver.description.settings.items()
        if settings.channel.calibration == "uncalibrated"
        and settings.pulse_form == "CW"
        and not settings.passive
        and channel in supervisor.newest
    ]
    if uncalibrated:
        raised["uncalibrated"] = (
            f"Sv may be up to 4 dB low on {', '.join(uncalibrated)}. Set sounder.reference_raw to a file "
            "that the sounder wrote with these settings."
        )
    return raised


def _channels(supervisor: Supervisor, now: float) -> list[dict[str, Any]]:
    known = supervisor.receiver.description.settings if supervisor.receiver else {}
    channels = []
    for channel in known or supervisor.newest:
        time, at = supervisor.newest.get(channel, (None, None))
        settings = known.get(channel)
        channels.append(
            {
                "id": channel,
                "pings": supervisor.pings[channel],
                "last_ping": None if time is None else times.to_iso(time),
                "age_s": None if at is None else round(now - at, 1),
                "frequency_hz": settings and settings.frequency,
                "pulse_s": settings and settings.pulse_duration,
                "power_w": settings and settings.transmit_power,
                "passive": settings and settings.passive,
                "calibration": settings and settings.channel.calibration,
            }
        )
    return channels
