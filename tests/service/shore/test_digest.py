"""A digest's size, its parts, and the table that asks for it."""

import asyncio
import gzip
import io
import json
import random

import numpy as np
import pytest
from PIL import Image

from ek80link.cli.check import print_plan
from ek80link.cli.digest import render
from ek80link.errors import UsageError
from ek80link.records import Fix, Ping, times
from ek80link.runtime import events
from ek80link.runtime.alarms import ALARMS
from ek80link.service.config import tables
from ek80link.service.shore import digest, earlier, echogram
from ek80link.service.shore.config import parse_broker
from ek80link.service.shore.passage import Passage
from ek80link.survey.colours import EK500
from tests.service.running import running
from tests.support import T0
from tests.virtual.sounder import VirtualSounder

TEXT = '=cmd() <b>"Åse"</b>\x1b[2J\n魚群 \udc80'


def at(seconds):
    return T0 + times.ticks(seconds)


def storm(channels, chance):
    """An hour's events. Random text is the worst that there is to compress."""

    def words(count):
        return "".join(chance.choices("abcdefghijklmnopqrstuvwxyzåø魚群0123456789 ", k=count))

    for number in range(400):
        start, seconds = at(9 * number + chance.random()), chance.uniform(1, 5) + 60 * (number == 123)
        span = times.to_iso(start), times.to_iso(start + times.ticks(seconds)), seconds
        cause = "service down" if number == 7 else chance.choice(["link down", "unknown", "lost"])
        yield events.acquisition.Outage(*span, cause, words(40), chance.choice(channels), 10)
        yield events.service.AlarmRaised(name := chance.choice(list(ALARMS)[:30]), words(300))
        if number < 395:
            yield events.service.AlarmCleared(name)
        yield events.acquisition.SettingChanged(f"Mgr/{number % 50}", chance.random(), chance.random())
        yield events.quality.QualityWarning(channels[number % 6], "bubbles", words(100))
        yield events.service.NoteAdded(words(1000), words(80))


@pytest.mark.slow
@pytest.mark.virtual
async def test_a_stormy_hour_of_six_channels_fits_and_says_what_it_left_out(tmp_path):
    sounder, chance = VirtualSounder(channels=6, interval=1), random.Random(1)
    cruise = f'[cruise]\nname = "{"Long name " * 9}"\nship = "Aurora"'
    more = f"[shore]\nevery_minutes = 0.5\nechogram = true\n{cruise}"
    async with running(tmp_path, sounder, more=more) as api:
        for event in storm(sounder.channels, chance):
            api.service.journal(event)
        while not (found := (await api.ask("GET", "/api/digests"))[1]):
            await asyncio.sleep(1)
    [made], [stored, _] = found, sorted(tmp_path.rglob("*.gz"))
    assert 1800 < stored.stat().st_size <= 2000 and json.loads(gzip.decompress(stored.read_bytes())) == made
    assert len(made["channels"]) == len(made["quality"]) == 6 and made["quality"][0]["noise_db"] < -100
    assert made["cruise"]["ship"] == "Aurora" and made["cruise"]["name"].endswith("…")
    assert (made["outages"], sum(made["pings_lost"].values())) == (400, 4000)
    for name, count in {"gaps": 400, "notes": 400, "changes": 50, "alarms": 30, "troubles": 6}.items():
        assert made[name] and len(made[name]) + made["left_out"].get(name, 0) == count
    assert "service down" in [each["cause"] for each in made["gaps"]]
    assert max(each["seconds"] for each in made["gaps"]) > 60
    assert made["alarms"][0]["up"] and {"Left", "Quality", "Troubles"} <= {
        line.split()[0] for line in render(made)
    }


def test_what_people_wrote_stays_text():
    tally = earlier.nothing(T0).tally
    tally.add(events.service.NoteAdded(TEXT, "Åse"), T0)
    rest = {"version": 1, "channels": [], "warnings": [], "track": []}
    [note] = digest.unpack(digest.fitted(digest.of_tally(tally) | rest))["notes"]
    assert (note["text"], note["who"]) == (TEXT[:-1] + "?", "Åse")


def test_a_loss_to_the_disk_is_told_as_it_grows_and_only_once():
    def lost(seconds):
        return events.recording.PingsLost(
            "outage", None, "full", "", "", at(0), at(seconds), seconds, cause="disk"
        )

    tally, periods = earlier.nothing(T0).tally, []
    for period, under_way in enumerate([[lost(60)], [lost(120)], [lost(120)], []]):
        tally.add(events.service.PingsReceived(*[times.to_iso(T0)] * 2, {"a": 60}), T0)
        if period == 3:
            tally.add(lost(130), at(200))
        closed, tally = tally, tally.close(under_way, at(60 * period + 60), 0)
        periods.append(digest.of_tally(closed))
    assert [each["pings_recorded"] for each in periods] == [0, 0, 60, 50]
    assert [each["gaps"][0]["pings"] for each in periods] == [60, 60, 0, 10]
    assert {each["pings_due"] for each in periods} == {60}


@pytest.mark.parametrize(
    "stored", [b"", b"\x1f\x8b broken", digest.pack({"version": 2}), digest.pack({"version": 1})]
)
def test_a_last_digest_that_cannot_be_read_starts_a_new_chain(stored):
    assert earlier.read(stored, [], T0, None)[:2] == (None, T0)


def test_the_track_keeps_its_turn_across_the_date_line():
    passage = Passage(3600)
    for second in range(3601):
        east, north = 179.95 + min(second, 2000) * 5e-5, max(0, second - 2000) * 5e-5
        passage.on_fix(Fix(T0, "gps", north - 60, (east + 180) % 360 - 180), second)
    assert passage.track(3600) == [[0, -59.92, -179.95], [3600, -60, 179.95], [1600, -60, -179.95]]


@pytest.mark.slow
@pytest.mark.virtual
async def test_the_picture_has_the_seabed_at_its_depth_and_a_gap_in_black_and_is_small(tmp_path):
    pings = []
    async with running(tmp_path, VirtualSounder(channels=1, interval=1, depth=75)) as api:
        api.service.add_observer(lambda record: isinstance(record, Ping) and pings.append(record))
        while not pings:
            await asyncio.sleep(1)
    ping, picture = pings[0], echogram.Echogram(0, 3600, lambda: pings[0].channel)
    for second in [*range(1800), *range(2700, 3600)]:
        picture.on_ping(ping, second)
    pixels = np.asarray(Image.open(io.BytesIO(picture.png(3600, "title"))).convert("RGB"))
    seabed = (pixels[10:, 5] == EK500[-1]).all(axis=1).argmax() + 10
    assert seabed / 120 * picture.scales(3600)["range_m"] == pytest.approx(75, abs=8)
    assert np.flatnonzero(~pixels.any(axis=(0, 2))).tolist() == list(range(120, 180))
    noise = np.random.default_rng(1).integers(16, size=(echogram.HEIGHT, echogram.WIDTH), dtype=np.uint8)
    assert 14_000 < len(echogram._png(noise, "ek80link digest 1766653200000")) < 15_000


def check(tmp_path, table):
    (path := tmp_path / "ek80link.toml").write_text(
        f'[sounder]\nhost = "127.0.0.1"\n[recording]\ndirectory = "data"\n[shore]\n{table}'
    )
    print_plan(config := tables.load(path))
    return config.shore


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("every_minutes = 0", "shore.every_minutes"),
        ('mqtt = "mqtts://me:s3cret@localhost/a"', "credentials_file"),
        ('mqtt = "mqtts://localhost"', "this ship's topic"),
        ('mqtt = "https://localhost/a"', "mqtts://"),
        ('mqtt = "mqtts://localhost/ships/#"', "no \\+ or #"),
        ('mqtt = "mqtts://localhost:99999/a"', "port"),
        ('credentials_file = "secret"', "needs mqtt"),
        ('mqtt = "mqtt://localhost/a"\nca_file = "secret"', "mqtts://"),
        ('mqtt = "mqtts://localhost/a"\nca_file = "secret"', "no PEM certificate"),
        ('mqtt = "mqtts://localhost/a"\nca_file = "absent"', "cannot read"),
        ('mqtt = "mqtt://localhost/a"\ncredentials_file = "secret"', "user:password"),
    ],
)
def test_check_names_a_mistake_and_shows_no_password(tmp_path, table, words):
    (tmp_path / "secret").write_text("s3cret")
    with pytest.raises(UsageError, match=words) as error:
        check(tmp_path, table)
    assert "s3cret" not in str(error.value)


@pytest.mark.parametrize(
    "saved", [b"me:s3:cret", b"\xef\xbb\xbfme\r\n\r\ns3:cret \r\n", "me:s3:cret\n".encode("utf-16")]
)
def test_a_login_is_read_as_people_save_it(tmp_path, capsys, saved):
    (tmp_path / "login").write_bytes(saved)
    shore = check(tmp_path, 'mqtt = "MQTT://localhost/ships/Åse/"\ncredentials_file = "login"')
    assert shore.read_credentials() == ("me", "s3:cret") and "cret" not in capsys.readouterr().out
    assert shore.broker == ("localhost", 1883, False, "ships/Åse")
    assert parse_broker("mqtts://[::1]/a") == ("::1", 8883, True, "a")
