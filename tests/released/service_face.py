"""Facts that a running service shows, with control, feeds and recording on."""

import asyncio
import contextlib
import json
import socket
from collections import defaultdict

from prometheus_client.parser import text_string_to_metric_families

import ek80sim
from tests.integration.harness import free_port
from tests.released import facts, inside
from tests.released.live import eventually, nobody, serving

TOPICS = ("openapi", "answers", "errors", "status", "metrics", "websocket", "lines")
POWER = "TransceiverMgr/38kHz/TransmitPower"
TABLES = """mirror = "mirror"
[cruise]
name = "Spring survey"
[shore]
every_minutes = 0.02
[[sensors]]
name = "gps"
url = "udp://{nmea}"
[[sensors]]
name = "Away-1"
url = "tcp://{away}"
[[multibeam]]
name = "m3"
url = "udp://{m3}"
[[subscriptions]]
request = "Integration,ChannelID=38kHz,Range=20"
[control]
min_interval = "50ms"
max_interval = "60s"
duty_cycle = {{every_minutes = 10080, on_minutes = 10079.999999}}
noise = {{pings = 1}}
soft_start = {{steps = [{{percent = 50, seconds = 600}}]}}
presets = {{quiet = {{"{power}" = 500}}}}
outputs = [{{sentence = "DPT", to = "{output}"}}]
zones = [{{file = "zone.geojson"}}]
"""
#: A few miles from the simulator's ship.
ZONE = {"type": "Polygon", "coordinates": [[[3, 60.1], [3.1, 60.1], [3.1, 60.2], [3, 60.1]]]}
#: Where the keys are channels, parameters or reasons.
OPAQUE = (".alarms", ".drops", ".to_restore", ".raw", ".evd", "/api/noise", "/api/presets")
OPAQUE += tuple(f"losses.{part}" for part in ("sounder", "recording", "service"))
OPAQUE += tuple(f"losses.feed {name}" for name in ("gps", "Away-1", "m3"))
#: These are null for the first seconds, or depend on the moment.
LATE = ("hours_left is", "ek80link_disk_left_seconds{", "columns[].passive")
LATE += ("summary.ended_alarms[]", "summary.outages[]", "pings_lost.")
#: The events that every such run has. `journal.txt` has them all.
EVENTS = {"started", "connected", "subscribed", "configuration", "file_opened", "file_closed", "feed_up"}
EVENTS |= {"feed_down", "command", "command_failed", "change", "routine_began", "routine_ended", "noise"}
EVENTS |= {"note", "output_opened", "stopped", "transect", "digest"}

REQUESTS = [
    ("GET", "/api/parameters?pattern=TransmitPower", None),
    ("GET", f"/api/parameters/{POWER}", None),
    ("PUT", f"/api/parameters/{POWER}", {"value": 800, "who": "night watch"}),
    ("GET", "/api/ping-interval", None),
    ("PUT", "/api/ping-interval", {"seconds": 0.1}),
    ("GET", "/api/pinging", None),
    ("GET", "/api/inhibit", None),
    ("GET", "/api/presets", None),
    ("PUT", "/api/preset", {"name": "quiet"}),
    ("POST", "/api/preset/undo", None),
    ("PUT", "/api/ek80-recording", {"on": True, "seconds": 600}),
    ("POST", "/api/noise", None),
    ("POST", "/api/release", {"what": "pinging"}),
    ("POST", "/api/notes", {"text": "Trawl out"}),
    ("POST", "/api/transects", {"name": "T0"}),
    ("POST", "/api/transects/end", None),
    ("POST", "/api/transects/correction", {"transect": "T0", "name": "T1"}),
    ("POST", "/api/transects/withdrawal", {"transect": "T1"}),
    ("POST", "/api/transects", {"name": "T2"}),
    ("GET", "/api/transects", None),
    ("POST", "/api/token/check", None),
    ("POST", "/api/reload", None),
    ("GET", "/api/zones?latitude=60.1&longitude=3&radius_m=5000", None),
    ("PUT", "/api/pinging", {"on": True}),
    ("POST", "/api/soft-start", None),
]
MISTAKES = [
    ("GET", "/api/nothing", {}),
    ("DELETE", "/api/status", {}),
    ("GET", "/api/status", {"headers": {"Origin": "http://elsewhere.invalid"}}),
    ("POST", "/api/rotation", {"headers": {"Authorization": "Bearer wrong"}}),
    ("PUT", "/api/pinging", {"json": {}}),
    ("GET", "/api/parameters/No/Such", {}),
    ("PUT", "/api/preset", {"json": {"name": "none"}}),
    ("PUT", "/api/ping-interval", {"json": {"seconds": 100}}),
    ("POST", "/api/stale-state", {"json": {"accept": True}}),
    ("PUT", "/api/pinging", {"json": {"on": True}}),
]


async def observe(folder, wanted, patience):
    """Facts by topic. Those that take a moment are looked for until the `wanted` have all been seen."""
    seen = defaultdict(set)
    nmea, m3 = (f"127.0.0.1:{free_port()}" for _ in range(2))
    (folder / "mirror").mkdir()
    (folder / "zone.geojson").write_text(json.dumps(ZONE))
    with (
        nobody(socket.SOCK_STREAM) as away,
        nobody() as output,
        ek80sim.Simulator(interval=0.1, channels=2, depth=40, nmea_to=nmea, m3_to=m3) as simulator,
    ):
        tables = TABLES.format(nmea=nmea, m3=m3, away=away, output=output, power=POWER)
        async with serving(folder, simulator.address, tables) as caller:
            await caller.linked()
            await eventually(lambda: _is_located(caller))
            seen["openapi"].update(_openapi(await caller.ask("GET", "/api/openapi.json")))
            await _streams(caller, seen["lines"])
            for method, path, body in REQUESTS:
                answer = await caller.ask(method, path, body)
                seen["answers"].update(_keys(answer, f"{method} {path}"))
            async with caller.http.get("/") as page:
                seen["answers"].add(f"GET / gives {page.status} {page.content_type}")
            # A refusal is a loss, without which one metric would have no sample.
            await _mistakes(caller, MISTAKES[:-1], seen["errors"])

            async def enough():
                await _look(caller, seen)
                return wanted and not any(_lacks(wanted, seen, t) for t in ("status", "metrics", "websocket"))

            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(patience):
                    await eventually(enough)
            for method, path, body in ("POST", "/api/rotation", None), ("PUT", "/api/inhibit", {"on": True}):
                seen["answers"].update(_keys(await caller.ask(method, path, body), f"{method} {path}"))
            await _mistakes(caller, MISTAKES[-1:], seen["errors"])
            await caller.ask("PUT", "/api/pinging", {"on": False})
            seen["status"].update(facts.shape(await caller.status(), "status", OPAQUE))
    seen["errors"].update(_failure(*each) for each in await inside.http_failures())
    seen["lines"].update(_files(caller))
    return {topic: {f for f in seen[topic] if not any(late in f for late in LATE)} for topic in TOPICS}


async def _is_located(caller):
    """With zones, nothing may ping before that."""
    zone = (await caller.status())["control"]["zone"]
    return zone and zone["distance_m"]


def _lacks(wanted, seen, topic):
    return {fact for fact in wanted[topic] - seen[topic] if not fact.startswith(_AFTER_THE_STOP)}


_AFTER_THE_STOP = ("status.control.inhibit", "status.control.stopped")


def _keys(answer, path):
    """Without types, since which values are null yet depends on the moment."""
    return (fact for fact in facts.shape(answer, path, OPAQUE) if " is " not in fact)


def _failure(status, body):
    return f"{body['kind']} has status {status}, and its text under {'error' if 'error' in body else '?'}"


async def _mistakes(caller, mistakes, seen):
    for method, path, options in mistakes:
        async with caller.http.request(method, path, **options) as answer:
            failure = _failure(answer.status, await answer.json())
            seen.update((failure, f"{method} {path} can fail: {failure.split()[0]}"))


async def _streams(caller, seen):
    samples = {"request": "SampleData,ChannelID=38kHz,SampleDataType=PowerAngle,Range=5"}
    for method, path, body in (
        ("GET", f"/api/watch?name={POWER}", None),
        ("POST", "/api/subscriptions", samples),
    ):
        async with caller.http.request(method, path, json=body) as answer:
            line = json.loads(await anext(each async for each in answer.content if each.strip()))
            seen.update(_keys(line, f"{method} {path} {answer.content_type} {line['type']}"))


async def _look(caller, seen):
    """Through a new viewer, since that is sent the history and every state at once."""
    async with caller.http.ws_connect("/api/live") as viewer:
        async for received in viewer:
            message = received.json()
            seen["websocket"].update(facts.shape(message, message["type"], ("status.status",)))
            if message["type"] == "columns":
                break
    seen["websocket"].update(f"dropped.{key}" for key in inside.dropped_message_keys())
    status = await caller.status()
    seen["status"].update(facts.shape(status, "status", OPAQUE))
    seen["status"].update(f"status.alarms.{name}" for name in status["alarms"] if "away" in name)
    seen["status"].update(f"status.feeds[].kind may be {feed['kind']}" for feed in status["feeds"])
    seen["status"].update(f"status.control.routines may hold {n}" for n in status["control"]["routines"])
    for digest in await caller.ask("GET", "/api/digests?since=1h"):
        seen["status"].update(f"digest.{key}" for key in digest)
    async with caller.http.get("/metrics") as answer:
        seen["metrics"].update(_metrics(await answer.text()))


def _metrics(text):
    for family in text_string_to_metric_families(text):
        if family.name.startswith("ek80link_"):
            yield f"{family.name} is a {family.type}"
            for sample in family.samples:
                yield f"{sample.name}{{{','.join(sorted(sample.labels))}}}"
                yield from (f"{sample.name} has {k}={v}" for k, v in sample.labels.items() if k == "kind")


def _files(caller):
    for line in caller.lines("journal.jsonl"):
        if (event := line["event"]) in EVENTS:
            name = f"{event}({line['command']})" if event == "command" else event
            yield from (f"journal.jsonl v{line['v']} {name}.{key}" for key in line)
    for line in caller.lines("ek80link-integration-*.jsonl"):
        yield from _keys(line, f"ek80link-{line['name']}-*.jsonl v{line['v']} {line['result']['type']}")


def _openapi(document):
    for name, each in document["components"]["schemas"].items():
        yield from (f"schema {name}.{key}" for key in each.get("properties", ()))
        yield f"schema {name}"
    yield from (f"security scheme {name}" for name in document["components"]["securitySchemes"])
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route, parameters = f"{method.upper()} {path}", operation.get("parameters", ())
            yield f"{route} is operation {operation['operationId']}"
            yield facts.requires(route, (each["name"] for each in parameters if each.get("required")))
            for each in parameters:
                where = f"{route} {each['in']} {each['name']}"
                yield from facts.schema(each["schema"], where, document, given=True)
            for part, body in (
                ("body", operation.get("requestBody")),
                ("answer", operation["responses"]["200"]),
            ):
                for media, content in body["content"].items() if body else ():
                    yield f"{route} {part} is {media}"
                    if name := content["schema"].get("$ref"):
                        yield f"{route} {part} is schema {name.rpartition('/')[2]}"
                    if part == "body" or not name:
                        yield from facts.schema(content["schema"], f"{route} {part}", document, given=True)
