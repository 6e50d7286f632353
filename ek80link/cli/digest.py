"""The `digest` command."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from ek80link.cli.options import ConfigOption, JsonOption
from ek80link.cli.status import (
    Status,
    counted,
    duration,
    period_text,
    quality_rows,
    section_lines,
    size,
    table,
)
from ek80link.cli.terminal import say

commands = typer.Typer()


@commands.command()
def digest(
    since: Annotated[str, typer.Option(metavar="DURATION", help="How far back, as 6h or 7d.")] = "1d",
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Print the running service's digests, oldest first."""
    from ek80link.runtime.durations import parse_duration

    found = 0
    for found, each in enumerate(_fetch(config, parse_duration(since)), 1):
        for line in [json.dumps(each)] if as_json else [""] * (found > 1) + render(each):
            say(line)
    if not found:
        print(
            f"No period has ended in the last {since}. Status says when the next one does.", file=sys.stderr
        )


def _fetch(config: Path | None, seconds: float) -> Iterator[Status]:
    from ek80link.cli import http_client

    remote, after = http_client.Remote(config), 0
    while page := remote.ask(
        "GET", f"/api/digests?since={seconds:.3f}s&after={after}", timeout=http_client.TIMEOUT_S
    ):
        yield from page
        after = page[-1]["id"]


def render(digest: Status) -> list[str]:
    verdict = "healthy" if digest["healthy"] else "NOT HEALTHY"
    sections = {
        "Service": list(_service(digest)),
        "Pings": [period_text(digest)],
        "Channels": table([[each["id"], counted(each["pings"], "ping")] for each in digest["channels"]]),
        "Quality": list(_quality(digest["quality"])),
        "Troubles": table(
            [[_time(each["first"]), each["trouble"], each["channel"]] for each in digest["troubles"]]
        ),
        "Gaps": table([_gap(each) for each in digest["gaps"]]),
        "Alarms": table([_alarm(each) for each in digest["alarms"]]),
        "Warnings": digest["warnings"],
        "Changes": [_change(each) for each in digest["changes"]],
        "Transect": [digest["transect"]] if digest["transect"] else [],
        "Notes": [f"{_time(each['time'])} {each['who']}: {each['text']}" for each in digest["notes"]],
        "Position": [f"{latitude:.4f}, {longitude:.4f}" for _, latitude, longitude in digest["track"][-1:]],
        "Depth": [_depth(depth)] if (depth := digest["depth"]) else [],
        "Disk": [_disk(digest["disk"])],
        "Mirror": [f"{size(mirror['backlog_mb'] * 1e6)} still to copy"]
        if (mirror := digest["mirror"])
        else [],
        "Left out": [f"{count:,} of the {name}" for name, count in digest["left_out"].items()],
    }
    return [
        f"{digest['start'][:19]}Z to {digest['end'][:19]}Z, {verdict} at its end",
        *section_lines(sections),
    ]


def _time(stamp: str) -> str:
    return f"{stamp[11:19]}Z"


def _service(digest: Status) -> Iterator[str]:
    service = digest["service"]
    if service["starts"]:
        kills = f", after {counted(service['kills'], 'kill')} or power cut" if service["kills"] else ""
        yield counted(service["starts"], "start") + kills
    if service["stopped"]:
        yield "stopped at the end"
    if digest["clock_step_s"]:
        yield f"the clock stepped by {digest['clock_step_s']:+,.1f} s"


def _quality(channels: list[Status]) -> Iterator[str]:
    """A digest has no room for why a figure cannot be told."""
    if measured := [each for each in channels if each["pings"]]:
        yield from quality_rows(
            [{**each, "cannot_tell": dict.fromkeys(each, "cannot tell")} for each in measured]
        )


def _gap(gap: Status) -> list[str]:
    length = (
        duration(gap["seconds"])
        if gap["seconds"]
        else counted(gap["pings"], "ping")
        if "pings" in gap
        else ""
    )
    where = f" on {gap['channel']}" if "channel" in gap else ""
    still = ", still under way" if gap.get("ongoing") else ""
    return [_time(gap["start"]), length, f"{gap['cause']}{where}{still}: {gap['reason']}"]


def _alarm(alarm: Status) -> list[str]:
    raised = f"raised {counted(alarm['raised'], 'time')}" if alarm["raised"] else "from before"
    return [alarm["name"], "UP" if alarm["up"] else "ended", raised, alarm.get("text", "")]


def _change(change: Status) -> str:
    who = f", by {change['who']}" if "who" in change else ""
    return f"{_time(change['time'])} {change['name']}: {change['old']} to {change['new']}{who}"


def _depth(depth: Status) -> str:
    return f"{depth['min_m']:g} to {depth['max_m']:g} m below the {depth['datum']}"


def _disk(disk: Status) -> str:
    if not disk["recording"]:
        return "NOT RECORDING"
    left = "" if disk["hours_left"] is None else f", {disk['hours_left']:,.1f} hours left"
    return f"{size((disk['free_mb'] or 0) * 1e6)} free{left}" + (
        " on the fallback" if disk["on_fallback"] else ""
    )
