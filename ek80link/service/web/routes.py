"""The API's routes. This one table makes both the router and the OpenAPI description."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from aiohttp import web

from ek80link.client import Sounder
from ek80link.control.errors import NotConfigured, SounderAway
from ek80link.control.status import ControlStatus, IntervalStatus
from ek80link.errors import UsageError
from ek80link.navigation.track import Position
from ek80link.protocol.values import to_text
from ek80link.records import times
from ek80link.runtime import events
from ek80link.runtime.durations import parse_duration
from ek80link.service import queries
from ek80link.service.app import Service
from ek80link.service.reload import Reloaded
from ek80link.service.review import echoes, zones
from ek80link.service.review.day import LastDay
from ek80link.service.review.queries import Look, Surroundings
from ek80link.service.review.reader import Reader
from ek80link.service.shore.shore import Shore
from ek80link.service.status import Status
from ek80link.service.transects.marker import Marked, TransectStatus
from ek80link.service.web import metrics, schemas
from ek80link.service.web.streams import JSON_LINES, Streams

JSON = "application/json"
#: The sounder takes one call at a time, and a stop must not wait behind many readers.
MAX_SOUNDER_READS = 2


class Api:
    """What the routes share."""

    def __init__(self, service: Service) -> None:
        self.service, self.controller = service, service.controller
        self.streams = Streams(service)
        self.reads = asyncio.Semaphore(MAX_SOUNDER_READS)
        self.recorded, self.outlining = Reader(), asyncio.Lock()

    def sounder(self) -> Sounder:
        if (sounder := self.service.acquisition.sounder) is None:
            raise SounderAway("there is no link to the sounder: see `ek80link status`, and try again")
        return sounder

    def shore(self) -> Shore:
        if (shore := self.service.shore) is None:
            raise NotConfigured("there are no digests: add a [shore] table to the config file, and restart")
        return shore


@dataclass(frozen=True)
class Call:
    api: Api
    request: web.Request
    #: The name that the caller gave, and the address that it came from.
    who: str


Handler = Callable[[Call, Any], Awaitable[object]]
_H = TypeVar("_H", bound=Handler)


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    summary: str
    #: The query of a GET, or the body of any other.
    takes: type[schemas.Asked]
    gives: Any
    media: str
    handler: Handler = field(repr=False)


ROUTES: list[Route] = []


def _route(method: str, path: str, summary: str, gives: Any, media: str = JSON) -> Callable[[_H], _H]:
    def add(handler: _H) -> _H:
        ROUTES.append(Route(method, path, summary, handler.__annotations__["asked"], gives, media, handler))
        return handler

    return add


@_route("GET", "/api/status", "Health, the link, channels, feeds, losses, files and control", Status)
async def get_status(call: Call, asked: schemas.Nothing) -> object:
    return call.api.service.status()


@_route("GET", "/metrics", "Prometheus metrics", str, "text/plain")
async def get_metrics(call: Call, asked: schemas.Nothing) -> object:
    body = metrics.render(call.api.service.status())
    return web.Response(body=body, headers={"Content-Type": metrics.MEDIA})


@_route("GET", "/api/digests", "Up to 50 digests, oldest first", list[dict[str, Any]])
async def list_digests(call: Call, asked: schemas.Digests) -> object:
    return web.json_response(await call.api.shore().digests(parse_duration(asked.since), int(asked.after)))


@_route("GET", "/api/digests/echogram", "A digest's picture", bytes, "image/png")
async def get_digest_picture(call: Call, asked: schemas.Picture) -> object:
    if (picture := await call.api.shore().picture(int(asked.id))) is None:
        raise NotConfigured(f"no digest {asked.id} with a picture is kept: see shore.echogram")
    return web.Response(body=picture, content_type="image/png")


@_route("GET", "/api/parameters", "The catalogue, with values if there is a link", list[schemas.Entry])
async def list_parameters(call: Call, asked: schemas.Search) -> object:
    async with call.api.reads:
        return await queries.parameters(call.api.service.acquisition.sounder, asked.pattern)


@_route("GET", "/api/parameters/{name}", "Read a parameter", schemas.Reading)
async def get_parameter(call: Call, asked: schemas.Nothing) -> object:
    name = call.request.match_info["name"]
    async with call.api.reads:
        return queries.reading(name, await call.api.sounder().get(name))


@_route("PUT", "/api/parameters/{name}", "Set a parameter, and read it back", schemas.Reading)
async def set_parameter(call: Call, asked: schemas.NewValue) -> object:
    name = call.request.match_info["name"]
    found = await call.api.controller.set_parameter(name, _as_text(asked.value), who=call.who)
    return await queries.after_set(call.api.service.acquisition.sounder, name, found)


@_route("PUT", "/api/parameters", "Set several parameters, all or none", list[schemas.Reading])
async def set_parameters(call: Call, asked: schemas.NewValues) -> object:
    values = {name: _as_text(value) for name, value in asked.values.items()}
    found = await call.api.controller.set_parameters(values, who=call.who)
    sounder = call.api.service.acquisition.sounder
    return [await queries.after_set(sounder, *each) for each in zip(values, found, strict=True)]


def _as_text(value: schemas.Settable) -> str:
    return ",".join(map(to_text, value)) if isinstance(value, list) else to_text(value)


@_route("GET", "/api/watch", "Parameters' values, then each change", schemas.Line, JSON_LINES)
async def watch(call: Call, asked: schemas.Watched) -> object:
    return await call.api.streams.send(call.request, queries.updates(asked.name))


@_route("POST", "/api/subscriptions", "A data subscription, while it is read", schemas.Line, JSON_LINES)
async def subscribe(call: Call, asked: schemas.NewSubscription) -> object:
    stream = queries.subscription(asked.request)
    call.api.service.journal(events.control.Command(command="subscribe", who=call.who, request=asked.request))
    return await call.api.streams.send(call.request, stream)


@_route("GET", "/api/ping-interval", "The requested, read-back and measured interval", IntervalStatus)
async def get_interval(call: Call, asked: schemas.Nothing) -> object:
    return call.api.controller.status().interval


@_route("PUT", "/api/ping-interval", "Set the ping interval", IntervalStatus)
async def set_interval(call: Call, asked: schemas.NewInterval) -> object:
    await call.api.controller.set_interval(asked.mode or asked.seconds or 0, who=call.who, start=asked.start)
    return call.api.controller.status().interval


@_route("GET", "/api/pinging", "Whether the sounder pings", schemas.State)
async def get_pinging(call: Call, asked: schemas.Nothing) -> object:
    return {"on": call.api.controller.status().pinging}


@_route("PUT", "/api/pinging", "Start or stop pinging", ControlStatus)
async def set_pinging(call: Call, asked: schemas.Switch) -> None:
    await (call.api.controller.start if asked.on else call.api.controller.stop)(who=call.who)


@_route("GET", "/api/inhibit", "Whether transmission is inhibited", schemas.State)
async def get_inhibit(call: Call, asked: schemas.Nothing) -> object:
    return {"on": call.api.controller.status().inhibit is not None}


@_route("PUT", "/api/inhibit", "Inhibit transmission, or lift that without starting", ControlStatus)
async def set_inhibit(call: Call, asked: schemas.Switch) -> None:
    await call.api.controller.inhibit(asked.on, who=call.who)


@_route("POST", "/api/inhibit", "Inhibit transmission, with a reason or an end", ControlStatus)
async def give_inhibit(call: Call, asked: schemas.NewInhibit) -> None:
    seconds = _seconds_until(asked.until, call.api.service.clock.utc()) if asked.until else asked.seconds
    await call.api.controller.inhibit(True, who=call.who, reason=asked.reason, seconds=seconds)


@_route("POST", "/api/inhibit/lift", "Lift one inhibit, but not a newer one in its place", ControlStatus)
async def lift_inhibit(call: Call, asked: schemas.Lift) -> None:
    await call.api.controller.inhibit(False, who=call.who, given=asked.given)


@_route("POST", "/api/inhibit/acknowledge", "End the alarm of a breach, and keep the inhibit", ControlStatus)
async def acknowledge_breach(call: Call, asked: schemas.Change) -> None:
    await call.api.controller.acknowledge_breach(who=call.who)


def _seconds_until(text: str, now: int) -> float:
    try:
        seconds = times.seconds(times.from_iso(text.upper()) - now)
    except ValueError:
        raise UsageError(f"{text!r} is not a time: write it as 2024-05-01T14:00Z") from None
    if seconds <= 0:
        raise UsageError(f"{text} has passed: the service's time is {times.to_iso(now)[:19]}Z")
    return seconds


@_route("GET", "/api/presets", "The configured presets", dict[str, dict[str, int | float | str]])
async def list_presets(call: Call, asked: schemas.Nothing) -> object:
    return call.api.controller.presets()


@_route("PUT", "/api/preset", "Apply all of a preset or none of it", ControlStatus)
async def apply_preset(call: Call, asked: schemas.Preset) -> None:
    await call.api.controller.apply_preset(asked.name, who=call.who, seconds=asked.seconds)


@_route("POST", "/api/preset/undo", "Undo the latest untimed preset", ControlStatus)
async def undo_preset(call: Call, asked: schemas.Change) -> None:
    await call.api.controller.undo_preset(who=call.who)


@_route("POST", "/api/release", "Put the config file in charge again", ControlStatus)
async def release(call: Call, asked: schemas.Release) -> None:
    await call.api.controller.release(asked.what, who=call.who)


@_route("POST", "/api/stale-state", "Accept or discard the state that waits for a person", ControlStatus)
async def resolve_stale(call: Call, asked: schemas.Verdict) -> None:
    await call.api.controller.resolve_stale(asked.accept, who=call.who)


@_route("POST", "/api/noise", "Take passive pings; gives dB by channel", dict[str, float])
async def measure_noise(call: Call, asked: schemas.Change) -> object:
    return await call.api.controller.measure_noise(who=call.who)


@_route("POST", "/api/soft-start", "Begin to climb from the lowest power step", ControlStatus)
async def soft_start(call: Call, asked: schemas.Change) -> None:
    await call.api.controller.soft_start(who=call.who)


@_route("PUT", "/api/ek80-recording", "Switch the EK80's own raw recording", ControlStatus)
async def set_recording(call: Call, asked: schemas.TimedSwitch) -> None:
    await call.api.controller.set_recording(asked.on, who=call.who, seconds=asked.seconds)


@_route("POST", "/api/notes", "Put a note into the journal and the open files", schemas.Done)
async def add_note(call: Call, asked: schemas.NewNote) -> object:
    call.api.service.note(asked.text, who=call.who)
    return {"time": times.to_iso(call.api.service.clock.utc())}


@_route("POST", "/api/rotation", "Close the open files once no ping is under way", schemas.Done)
async def rotate(call: Call, asked: schemas.Change) -> object:
    call.api.service.journal(events.control.Command(command="rotate", who=call.who))
    call.api.service.recorder.rotate("asked")
    return {"time": times.to_iso(call.api.service.clock.utc())}


@_route("GET", "/api/transects", "Every transect as last corrected, the earliest first", list[TransectStatus])
async def list_transects(call: Call, asked: schemas.Nothing) -> object:
    return await call.api.service.transects.listed()


@_route("POST", "/api/transects", "Start a transect and new files, ending the one under way", Marked)
async def start_transect(call: Call, asked: schemas.NewTransect) -> object:
    return await call.api.service.transects.start(asked.name, asked.at, asked.until, who=call.who)


@_route("POST", "/api/transects/end", "End the transect under way, and start new files", Marked)
async def end_transect(call: Call, asked: schemas.TransectEnd) -> object:
    return await call.api.service.transects.end(asked.at, who=call.who)


@_route("POST", "/api/transects/correction", "Change a transect's name, start or end", Marked)
async def correct_transect(call: Call, asked: schemas.TransectCorrection) -> object:
    return await call.api.service.transects.correct(
        asked.transect, name=asked.name, start=asked.start, end=asked.end, reopen=asked.reopen, who=call.who
    )


@_route("POST", "/api/transects/withdrawal", "Take back a transect that was marked by mistake", Marked)
async def withdraw_transect(call: Call, asked: schemas.WhichTransect) -> object:
    return await call.api.service.transects.withdraw(asked.transect, who=call.who)


@_route("POST", "/api/token/check", "Change nothing, but need the token as a change does", schemas.Done)
async def check_token(call: Call, asked: schemas.Change) -> object:
    return {"time": times.to_iso(call.api.service.clock.utc())}


@_route("POST", "/api/reload", "Take the edited config file, or nothing of a bad one", Reloaded)
async def reload(call: Call, asked: schemas.Change) -> object:
    return await asyncio.shield(call.api.service.reloader.ask(call.who))


@_route("GET", "/api/echoes", "One channel's recorded echoes, in a span and a depth band", echoes.Echoes)
async def get_echoes(call: Call, asked: Look) -> object:
    service = call.api.service
    pinged = (each.last_ping for each in service.acquisition.channel_status())
    newest = max(map(times.from_iso, filter(None, pinged)), default=service.clock.utc())
    recording, folders = service.config.recording, list(map(str, service.recorder.folders))
    configured = map(str, filter(None, (recording.directory, recording.fallback_directory)))
    away, band = [each for each in configured if each not in folders], (asked.top_m, asked.bottom_m)
    request = echoes.Request(folders, asked.channel, *asked.span(newest), *band, asked.thin, away)
    return web.Response(body=await call.api.recorded.read(request), content_type=JSON)


@_route("GET", "/api/day", "The last 24 hours: stretches without pings, alarms, notes and transects", LastDay)
async def get_day(call: Call, asked: schemas.Nothing) -> object:
    service = call.api.service
    transects = await service.transects.listed()
    return service.day.status([*service.acquisition.under_way(), *service.recorder.under_way()], transects)


@_route("GET", "/api/zones", "The zones' outlines around a place, simplified", zones.ZoneOutlines)
async def get_zones(call: Call, asked: Surroundings) -> object:
    async with call.api.outlining:
        control, centre = call.api.service.config.control, Position(asked.latitude, asked.longitude)
        return await asyncio.to_thread(zones.around, centre, asked.radius_m, control.zones if control else ())
