"""The routes, their description and the metrics."""

import json
import re
from pathlib import Path

import jsonschema
import openapi_spec_validator
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

import ek80link
from ek80link.service.web import openapi
from ek80link.service.web.routes import ROUTES
from tests.service.running import eventually, running

pytestmark = pytest.mark.virtual

INTERVAL = "AcousticDeviceSynchroniser/Interval"
POWER = "TransceiverMgr/38kHz/TransmitPower"
CONTROL = f"""
[control]
min_interval = "100ms"
[control.presets.quiet]
"{POWER}" = 400
[control.soft_start]
steps = [{{percent = 20, seconds = 600}}]
"""


@pytest.mark.slow
async def test_the_description_is_valid_and_has_every_route(tmp_path):
    async with running(tmp_path) as api:
        _, description = await api.ask("GET", openapi.PATH)
        served = {(each.method, each.resource.canonical) for each in api.server.app.router.routes()}
    openapi_spec_validator.validate(description)
    described = {
        (method.upper(), path) for path, methods in description["paths"].items() for method in methods
    }
    others = ("/", "/api/live", openapi.PATH)
    assert described == {each for each in served if each[1] not in others and "/static" not in each[1]}


def test_the_description_says_what_every_route_does():
    paths = openapi.describe()["paths"]
    assert [route.path for route in ROUTES if not paths[route.path][route.method.lower()]["summary"]] == []


async def test_each_route_does_its_work_and_answers_as_described(tmp_path, sounder):
    description, untried = openapi.describe(), set(ROUTES)
    power = POWER.replace("38kHz", sounder.channels[0])

    async def do(method, path, body=None, *, name=POWER, query="", expected=200):
        async with api.session.request(
            method, path.format(name=name) + query, json=body, headers=api.bearer
        ) as response:
            assert response.status == expected, await response.text()
            streamed = response.content_type == "application/x-ndjson"
            text = await (response.content.readuntil(b"}\n") if streamed else response.text())
        answer = text if response.content_type == "text/plain" else json.loads(text)
        responses = description["paths"][path][method.lower()]["responses"]
        schema = responses.get(str(expected), responses["default"])["content"][response.content_type][
            "schema"
        ]
        jsonschema.validate(answer, schema | {"components": description["components"]})
        untried.difference_update(each for each in ROUTES if (each.method, each.path) == (method, path))
        return answer

    async with running(tmp_path, sounder, more=CONTROL) as api:
        assert (await do("GET", "/api/status"))["sounder"]["connected"]
        assert "ek80link_pinging 1.0" in await do("GET", "/metrics")
        for path, query in (("/api/digests", ""), ("/api/digests/echogram", "?id=1")):
            assert "[shore]" in (await do("GET", path, query=query, expected=404))["error"]
        assert len(await do("POST", "/api/noise")) == 3

        assert (await do("PUT", "/api/ping-interval", {"mode": "auto"}))["requested"] == "auto"
        assert (await do("PUT", "/api/ping-interval", {"seconds": 0.2, "who": "Åse"}))["read_back_s"] == 0.2
        assert (await do("GET", "/api/ping-interval"))["who"] == "Åse (127.0.0.1)"
        assert sounder.get(INTERVAL) == 200
        assert (await do("PUT", "/api/ping-interval", {"seconds": 0.05}, expected=422))[
            "kind"
        ] == "not_allowed"
        assert (await do("POST", "/api/release", {"what": "interval"}))["interval"]["requested"] is None

        assert (await do("PUT", "/api/parameters/{name}", {"value": 1000}))["value"] == 1000
        assert (await do("GET", "/api/parameters/{name}"))["text"] == "1000"
        assert (await do("GET", "/api/parameters", query="?pattern=*38*/transmitpower"))[0]["value"] == 1000
        both = await do("PUT", "/api/parameters", {"values": {POWER: 1000, "OwnShip/DropKeelOffset": 0}})
        assert [each["value"] for each in both] == [1000, 0]
        missing = await do("GET", "/api/parameters/{name}", name=INTERVAL[:-1], expected=404)
        assert INTERVAL in missing["error"]
        assert (await do("GET", "/api/watch", query=f"?name={POWER}"))["value"] == 1000
        # The ping that is under way listens for the old interval, too short to hear the seabed.
        sent = len(sounder.pings)
        await eventually(lambda: len(sounder.pings) > sent + 1)
        bottom = await do("POST", "/api/subscriptions", {"request": "BottomDetection,ChannelID=38kHz"})
        assert 60 < bottom["depth"] < 140

        assert await do("GET", "/api/presets") == {"quiet": {POWER: 400}}
        await do("PUT", "/api/preset", {"name": "quiet"})
        assert sounder.get(power) == 400
        await do("POST", "/api/preset/undo")
        assert sounder.get(power) == 1000
        await do("PUT", "/api/ek80-recording", {"on": True})
        assert sounder.get("SounderStorageManager/SaveRawData") == 1
        await do("POST", "/api/stale-state", {"accept": True}, expected=409)

        await do("POST", "/api/notes", {"text": "Trawl <in> & blåst"})
        await do("POST", "/api/transects", {"name": "T1", "at": "1s ago"})
        assert (await do("GET", "/api/status"))["transect"]["name"] == "T1"
        await do("POST", "/api/transects", {"name": "T1"}, expected=409)
        assert (await do("POST", "/api/transects", {"name": "T2"}))["ended"]["name"] == "T1"
        assert (await do("POST", "/api/transects/end"))["saved"]
        await do("POST", "/api/transects/correction", {"transect": "t1", "name": "T3"})
        await do("POST", "/api/transects/withdrawal", {"transect": "T2"})
        assert [each["name"] for each in await do("GET", "/api/transects")] == ["T3"]
        assert await do("POST", "/api/reload") == {"changed": [], "needs_restart": []}
        await do("POST", "/api/rotation")
        (closed, *_) = await eventually(lambda: sorted((tmp_path / "data").glob("*.raw")))

        assert (await do("GET", "/api/echoes", query="?channel=38kHz&seconds=5&bottom_m=20"))["columns"]
        assert "note" in [each["kind"] for each in (await do("GET", "/api/day"))["marks"]]
        assert (await do("GET", "/api/zones"))["zones"] == []

        assert (await do("PUT", "/api/inhibit", {"on": True}))["pinging"] is False
        await do("POST", "/api/inhibit/acknowledge")
        await do("POST", "/api/token/check")
        another = {"given": "2024-05-01T11:00:00Z"}
        assert "given another" in (await do("POST", "/api/inhibit/lift", another, expected=409))["error"]
        assert await do("GET", "/api/inhibit") == {"on": True}
        assert (await do("PUT", "/api/pinging", {"on": True}, expected=409))["kind"] == "inhibited"
        play = "OperationControl/PlayState"
        await do("PUT", "/api/parameters/{name}", {"value": "Running"}, name=play, expected=409)
        await do("PUT", "/api/inhibit", {"on": False})
        timed = await do("POST", "/api/inhibit", {"reason": "divers", "until": "2024-05-01t15:00+02:00"})
        assert (timed["inhibit"]["reason"], timed["inhibit"]["until"][:16]) == ("divers", "2024-05-01T13:00")
        for until, cause in (("2024-05-01T11:00", "has passed"), ("at noon", "is not a time")):
            assert cause in (await do("POST", "/api/inhibit", {"until": until}, expected=400))["error"]
        await do("PUT", "/api/inhibit", {"on": False})
        assert await do("GET", "/api/pinging") == {"on": False}
        assert (await do("POST", "/api/soft-start"))["pinging"]
        assert sounder.get(power) == 200
    assert not untried
    records = [each for path in closed.parent.glob("*.raw") for each in ek80link.read(path)]
    assert "Trawl <in> & blåst" in [each.text for each in records if isinstance(each, ek80link.Note)]


async def test_bad_bodies_are_refused_by_name(tmp_path):
    cases = [
        ("/api/ping-interval", b'{"seconds": "0.5"}', "seconds"),
        ("/api/ping-interval", b'{"seconds": true}', "seconds"),
        ("/api/ping-interval", b'{"seconds": NaN}', "seconds"),
        ("/api/ping-interval", b'{"seconds": -1}', "seconds"),
        ("/api/ping-interval", b'{"seconds": 1e300}', "ping interval"),
        ("/api/ping-interval", b'{"second": 1}', "second"),
        ("/api/ping-interval", b'{"seconds": 1, "mode": "max"}', "either"),
        ("/api/ping-interval", b"", "either"),
        ("/api/pinging", b'{"on": "false"}', "on"),
        ("/api/pinging", b"on=false", "JSON"),
        ("/api/pinging", b"\xff\xfe", "JSON"),
        ("/api/pinging", b"[" * 10_000, "JSON"),
        ("/api/pinging", b"[]", "object"),
        ("/api/parameters/A/B", b'{"value": null}', "value"),
        ("/api/notes", b'{"text": " "}', "text"),
        ("/api/notes", b'{"text": "a\\u0000b"}', "control"),
        ("/api/notes", b'{"text": "\\ud800"}', "JSON"),
        ("/api/notes", b'{"text": "%s"}' % (b"x" * 1001), "1000"),
        ("/api/subscriptions", b'{"request": "BotomDetection"}', "BottomDetection"),
    ]
    methods = {route.path: route.method for route in ROUTES}
    async with running(tmp_path) as api:
        for path, data, named in cases:
            status, answer = await api.ask(methods.get(path, "PUT"), path, data=data)
            assert status == 400 and named in answer["error"], (data[:40], answer)
        assert (await api.ask("POST", "/api/notes", data=b'\xef\xbb\xbf{"text": "BOM"}'))[0] == 200
        assert (await api.ask("GET", "/api/watch"))[0] == 400
        assert (await api.ask("GET", "/api/nothing"))[1]["kind"] == "not_found"
        assert (await api.ask("DELETE", "/api/status"))[0] == 405
    assert not api.journal("command")


async def test_with_the_sounder_away_a_stop_stands_and_the_rest_is_refused(tmp_path):
    async with running(tmp_path) as api:
        status, answer = await api.ask("PUT", "/api/inhibit", {"on": True})
        assert (status, answer["kind"]) == (202, "unconfirmed")
        assert await api.ask("GET", "/api/inhibit") == (200, {"on": True})
        assert (await api.ask("GET", f"/api/parameters/{INTERVAL}"))[0] == 503
        assert (await api.ask("PUT", "/api/ping-interval", {"seconds": 1}))[0] == 503
        _, (entry,) = await api.ask("GET", "/api/parameters", params={"pattern": INTERVAL})
        assert entry["unit"] == "ms" and "value" not in entry


async def scrape(api):
    async with api.session.get("/metrics") as answer:
        return list(text_string_to_metric_families(await answer.text()))


@pytest.mark.ek80sim(channels=1)
async def test_metrics_follow_the_sounder(tmp_path, sounder):
    async with running(tmp_path, sounder) as api:
        await api.ask("PUT", "/api/ping-interval", {"seconds": 0.25})
        await api.ask("POST", "/api/rotation", headers={})
        samples = {(s.name, *s.labels.values()): s.value for each in await scrape(api) for s in each.samples}
    assert samples["ek80link_ping_interval_seconds", "read_back"] == 0.25
    assert samples["ek80link_pings_total", sounder.channels[0]] >= 1
    assert samples["ek80link_dropped_total", "service", "request without the token"] == 1


async def test_each_metric_has_its_meaning_and_the_alert_rules_name_only_those_that_exist(tmp_path):
    async with running(tmp_path) as api:
        families = await scrape(api)
    served = {each.name + "_total" * (each.type == "counter"): each for each in families}
    assert [sample.labels for sample in served["ek80link_alarm"].samples] == [{"name": "sounder_lost"}]
    assert served["ek80link_pinging"].samples == []

    root = Path(__file__).parents[2]
    (group,) = yaml.safe_load((root / "config/alerts.yml").read_text())["groups"]
    named = {name for rule in group["rules"] for name in re.findall(r"ek80link_\w+", rule["expr"])}
    assert len(named) >= 5 and named <= served.keys()
    assert [name for name, metric in served.items() if not metric.documentation] == []
