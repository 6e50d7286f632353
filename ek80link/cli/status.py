"""The service's status on one screen."""

from collections.abc import Iterator, Mapping
from typing import Any

from ek80link.cli.terminal import printable, tell

Status = Mapping[str, Any]
LABEL_WIDTH = 10
#: Outages and ended alarms. `--json` has more.
LISTED = 3
#: Each figure's heading and form, and its mark when the noise is only an upper bound.
QUALITY = {
    "noise_db": ("noise", "{:.0f} dBW"),
    "usable_range_m": ("usable to", "{:,.0f} m"),
    "bubble_share": ("bubbles", "{:.0%}"),
    "interference_share": ("interference", "{:.0%}"),
    "seabed_share": ("seabed", "{:.0%}"),
    "nasc": ("NASC", "{:,.0f}"),
}
BOUNDS = {"noise_db": "<", "usable_range_m": ">"}


def render(status: Status) -> str:
    sounder, offset = status["sounder"], status["clock"]["offset_s"]
    clock = "not known until the first ping" if offset is None else f"host less sounder {offset:+.2f} s"
    if shift := status["clock"]["shift_s"]:
        clock += f"; sensor times in ping files are shifted by {shift:+.2f} s"
    # A service of release 0.1 has no summary, and does not say which losses are harmless.
    lost, summary = status.get("data_lost", status["losses"]), status.get("summary", {})
    losses = [[f"{n:,}", f"{part}: {why}"] for part, counts in lost.items() for why, n in counts.items()]
    harmless = [
        f"{why} ({n:,})"
        for part, counts in status["losses"].items()
        for why, n in counts.items()
        if why not in lost.get(part, ())
    ]
    sections = {
        "ALARM": [f"{name}: {text}" for name, text in status["alarms"].items()],
        "Sounder": [f"{sounder['address']}, {_link(status)}"],
        "Interval": [_interval(status["control"]["interval"])] if sounder["connected"] else [],
        "Control": list(_control(status["control"])),
        "Zone": [_zone(zone)] if (zone := status["control"].get("zone")) else [],
        "Preset": _preset(status["control"]),
        "Transect": [_transect(transect)] if (transect := status.get("transect")) else [],
        "Clock": [clock],
        "Channels": table([_channel(each) for each in status["channels"]]),
        "Quality": list(quality_rows(status.get("quality", []))),
        "Feeds": table([_feed(each) for each in status["feeds"]]),
        "Track": table([[what, source] for what, source in status.get("navigation", {}).items() if source]),
        "Own files": list(_own_files(status["own_files"], status["archive"]))
        if status.get("own_files")
        else [],
        "Disk": [_disk(status["recording"])],
        "Mirror": [_mirror(mirror)] if (mirror := status.get("mirror")) else [],
        "Shore": list(_shore(shore)) if (shore := status.get("shore")) else [],
        "Files": table([[each["name"], size(each["bytes"])] for each in status["recording"]["open_files"]]),
        "Last hour": [period_text(summary["hour"])] if summary else [],
        "Last day": [period_text(summary["day"])] if summary and summary["day"] != summary["hour"] else [],
        "Outages": table([_outage(each) for each in summary.get("outages", [])[:LISTED]]),
        "Ended": table([_ended(each) for each in summary.get("ended_alarms", [])[:LISTED]]),
        "Losses": table(losses) or ["none"],
        "Harmless": [", ".join(harmless)] if harmless else [],
        "Warnings": status["warnings"],
    }
    verdict = "healthy" if status["healthy"] else "NOT HEALTHY"
    lines = [f"ek80link {status['version']} is {verdict}, up {duration(status['uptime_s'])}"]
    lines += section_lines(sections)
    return "\n".join(map(printable, lines))


def section_lines(sections: Mapping[str, list[str]]) -> Iterator[str]:
    for label, rows in sections.items():
        yield from (f"{'' if index else label:{LABEL_WIDTH}}{row}" for index, row in enumerate(rows))


def size(count: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= scale:
            return f"{count / scale:.1f} {unit}"
    return f"{count:.0f} B"


def duration(seconds: float) -> str:
    for unit, scale in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * scale:
            return f"{seconds / scale:,.0f} {unit}"
    return f"{seconds:.1f} s"


def _transect(transect: Status) -> str:
    return f"{transect['name']}, since {transect['start'][:19]}Z, by {transect['who']}"


def _link(status: Status) -> str:
    if not status["sounder"]["connected"]:
        return "no link"
    pinging = {True: "pinging", False: "not pinging", None: "state not read yet"}[
        status["control"]["pinging"]
    ]
    return f"{pinging}, recording to {status['sounder']['range_m']:g} m"


def _interval(interval: Status) -> str:
    asked, parts = interval["requested"], []
    if asked == "auto" and interval["requested_s"]:
        asked = f"auto at {interval['requested_s']:g} s"
    if asked:
        parts.append(f"requested {asked} by {interval['who'] or 'the config file'}")
    if interval["mode"] and interval["mode"] != "Interval":
        parts.append(f"mode {interval['mode']}")
    elif interval["read_back_s"]:
        parts.append(f"read back {interval['read_back_s']:g} s")
    if interval["measured_s"]:
        parts.append(f"measured {interval['measured_s']:.3f} s")
    if interval["external_trigger"]:
        parts.append("an external trigger is in charge")
    return ", ".join(parts) or "not read yet"


def _control(control: Status) -> Iterator[str]:
    # A service of release 0.1 gives none of the keys that are looked up with `get`.
    if inhibit := control["inhibit"]:
        yield inhibit_text(inhibit)
    if control["stopped"]:
        yield f"stopped by {control['stopped']['who']}"
    for what, change in control["yielded"].items():
        yield f"{what}: {change}, and yielded to the operator until `ek80link release {what}`"
    yield from suspensions(control)
    if control.get("standing_order") and not control["stopped"] and "pinging" not in control["yielded"]:
        yield "the standing order is to keep it pinging"
    if (cycle := control["duty_cycle"]) and control["pinging"] is not None:
        if cycle["running"]:
            yield f"duty cycle {'on' if cycle['on'] else 'paused'} until {cycle['until'][:19]}Z"
        elif not any("duty cycle" in each for each in suspensions(control)):
            yield "duty cycle suspended until `ek80link release pinging`"
    if control["interval"]["requested"] == "auto" and control["seabed_m"]:
        yield f"seabed at {control['seabed_m']:.0f} m, from {control['seabed_source']}"
    if control["routines"]:
        yield f"running {', '.join(control['routines'])}"


def inhibit_text(inhibit: Status) -> str:
    until = f" until {inhibit['until'][:19]}Z" if inhibit.get("until") else ""
    return f"INHIBITED by {inhibit['who']}{until}" + (
        f": {inhibit['reason']}" if inhibit.get("reason") else ""
    )


def suspensions(control: Status) -> list[str]:
    return [
        f"{each['what']} is suspended by {each['by']}: to resume it, give `{each['resume']}`"
        for each in control.get("suspended", ())
    ]


def tell_suspensions(control: Status) -> None:
    """After a command."""
    for text in suspensions(control):
        tell("note", text)


def _preset(control: Status) -> list[str]:
    if not control["presets"] or "preset" not in control or control["pinging"] is None:
        return []
    preset, expected = control["preset"], control["expected"]
    return [(preset or "none matches") + (f", but {expected} is expected" if expected and not preset else "")]


def _zone(zone: Status) -> str:
    if zone["distance_m"] is None:
        return "no position yet, so the sounder is not started"
    where = f"{zone['distance_m']:,} m from" if zone["distance_m"] else "inside"
    stale = f", {duration(zone['position_age_s'])} ago" if zone["position_age_s"] > 5 else ""
    kept = f"KEPT {zone['action'].upper()}: " if zone["in_force"] else ""
    return f"{kept}{where} {zone['name']}{stale}, which is {zone['action']} within {zone['margin_m']:,g} m"


def _age(age: float | None) -> str:
    return "nothing yet" if age is None else f"{duration(age)} ago"


def _channel(channel: Status) -> list[str]:
    source = "unknown" if channel["calibration"] == "uncalibrated" else channel["calibration"]
    return [
        channel["id"],
        _age(channel["age_s"]),
        f"{channel['pings']:,} pings",
        "" if channel["power_w"] is None else f"{channel['power_w']:g} W",
        "" if channel["pulse_s"] is None else f"{channel['pulse_s'] * 1000:.4g} ms",
        {True: "passive", False: "active", None: ""}[channel["passive"]],
        f"effective pulse: {source}" if source else "",
    ]


def quality_rows(channels: list[Status]) -> Iterator[str]:
    """Each reason for a figure that cannot be told is given once, below the table."""
    if not any(each["pings"] or each["pings_skipped"] for each in channels):
        yield from ["cannot tell: too few pings in the last five minutes"] if channels else []
        return
    rows, untold = [["", *(heading for heading, _ in QUALITY.values()), ""]], dict[str, dict[str, None]]()
    for each in channels:
        row = [each["channel"]]
        for key, (heading, form) in QUALITY.items():
            if each[key] is None:
                untold.setdefault(each["cannot_tell"][key], {})[heading] = None
            bound = BOUNDS.get(key, "") * each["noise_is_upper_bound"]
            row.append("?" if each[key] is None else bound + form.format(each[key]))
        skipped = each["pings_skipped"]
        rows.append([*row, f"{skipped:,} of {skipped + each['pings']:,} pings skipped" if skipped else ""])
    yield from table(rows)
    yield from (f"? {', '.join(headings)}: {why}" for why, headings in untold.items())


def _feed(feed: Status) -> list[str]:
    return [
        feed["name"],
        _age(feed["age_s"]),
        f"{feed['count']:,}",
        feed["url"],
        "" if feed["open"] else "closed",
    ]


def _mirror(mirror: Status) -> str:
    waiting = f"{counted(mirror['backlog_files'], 'file')} ({size(mirror['backlog_bytes'])}) still to copy"
    if mirror["free_bytes"] is None:
        return f"{mirror['directory']}, not reached, with up to {waiting}"
    backlog = waiting if mirror["backlog_files"] else "no closed file waits"
    return f"{mirror['directory']}, {size(mirror['free_bytes'])} free, {backlog}"


def _shore(shore: Status) -> Iterator[str]:
    yield f"the next digest is due in {duration(shore['next_digest_s'])}"
    if shore["broker"]:
        sent = f", last sent at {shore['last_sent'][11:19]}Z" if shore["last_sent"] else ""
        waiting = f"{counted(shore['backlog'], 'message')} ({size(shore['backlog_bytes'])}) still to send"
        link = "connected" if shore["connected"] else "not connected"
        yield f"{shore['broker']}, {link}, {waiting if shore['backlog'] else 'nothing waits'}{sent}"
    if shore["error"]:
        yield f"failing for {duration(shore['down_s'])}: {shore['error']}"


def _own_files(own: Status, archive: Status) -> Iterator[str]:
    verdict = {True: "agrees with", False: "DIFFERS from", None: "not being compared with"}[own["agrees"]]
    yield f"{verdict} the sounder's own file, {own['pings_compared']:,} pings compared"
    if own["locked"]:
        yield f"{own['file']} cannot be read until the EK80 closes it"
    for channel, late in own["fm_late_s"].items():
        by = "some seconds" if late is None else duration(late)
        yield f"{channel} is FM, and is shown from that file, {by} late"
    waiting = f", {size(archive['backlog_bytes'])} still to copy" if archive["backlog_bytes"] else ""
    yield f"{counted(archive['files'], 'file')} copied to {archive['directory']}{waiting}"


def _disk(recording: Status) -> str:
    parts = [recording["directory"] + (" (the fallback)" if recording["on_fallback"] else "")]
    if recording["free_bytes"] is not None:
        parts.append(f"{size(recording['free_bytes'])} free")
    if recording["hours_left"] is not None:
        parts.append(f"{recording['hours_left']:,.1f} hours left")
    return ", ".join(parts)


def period_text(period: Status) -> str:
    due = f"{'' if period['due_is_known'] else 'at least '}{period['pings_due']:,}"
    parts = [f"{period['pings_recorded']:,} of {due} pings recorded"]
    if period["pings_lost"]:
        parts.append("missing: " + ", ".join(f"{n:,} {cause}" for cause, n in period["pings_lost"].items()))
    if period["outages"]:
        parts.append(f"{counted(period['outages'], 'outage')} of {duration(period['outage_s'])}")
    if period["stopped_s"]:
        parts.append(f"stopped for {duration(period['stopped_s'])}")
    if period["alarms_ended"]:
        parts.append(f"{counted(period['alarms_ended'], 'alarm')} ended")
    return "; ".join(parts)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _outage(outage: Status) -> list[str]:
    length = "" if outage["seconds"] is None else duration(outage["seconds"])
    where = f" on {outage['channel']}" if outage["channel"] else ""
    return [f"{outage['since'][11:19]}Z", length, f"{outage['cause']}{where}: {outage['reason']}"]


def _ended(alarm: Status) -> list[str]:
    return [f"{alarm['since'][11:19]}Z to {alarm['until'][11:19]}Z", alarm["name"]]


def table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
