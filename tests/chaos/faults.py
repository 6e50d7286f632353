"""What is done to a voyage. Each fault says what status and the journal owe for it."""

import contextlib
import shutil
import signal
import struct
import subprocess
import time

from ek80link.protocol.catalogue import INTERVAL, PLAY_STATE
from tests.chaos.voyage import INTERVAL_S, RESERVE_MB
from tests.integration.harness import until

AUTOSTART = "[control.duty_cycle]\nevery_minutes = 60\non_minutes = 59\nautostart = true\n"


def needs_mount(fault):
    fault.needs_mount = True
    return fault


# The processes and the clocks.


def kills(voyage):
    # Mostly while it records, and sometimes while it starts up or recovers.
    if voyage.random.random() < 0.75:
        voyage.settle()
    voyage.pause(0, 2.5)
    assert not voyage.service.logged("fault"), voyage.service.lines
    with voyage.outage():
        voyage.service.kill()
        voyage.pause(0, 0.5)
        voyage.launch()


def hold_ups(voyage):
    voyage.calm()
    with voyage.outage():
        voyage.service.process.send_signal(signal.SIGSTOP)
        voyage.pause(2, 3)
        voyage.service.process.send_signal(signal.SIGCONT)
    voyage.expect("held_up")
    voyage.service.wait_for_pings(50)


def restarts(voyage):
    voyage.settle()
    voyage.pause(0.5, 2)
    subscriptions = len(voyage.service.logged("subscribed"))
    with voyage.outage():
        voyage.sounder.silence()
        voyage.pause(0, 5)
        voyage.sounder.restart(new_port=voyage.random.random() < 0.7)
        voyage.sounder.silence(False)
    back = time.time()
    voyage.service.wait_for("subscribed", subscriptions + 1)
    voyage.log.reconnects.append(time.time() - back)


def sounder_steps(voyage):
    step = _step(voyage)
    voyage.sounder_shifts.append(voyage.sounder_shifts[-1] + step)
    voyage.sounder.step_clock(step)


def host_steps(voyage):
    # Only while it runs: nothing can tell a step from downtime when they coincide.
    voyage.settle()
    voyage.pause(0.5, 1)
    seen = len(voyage.service.logged("clock_step"))
    voyage.stepped += _step(voyage)
    with voyage.clock_file.open("r+b") as file:
        file.write(struct.pack("q", round(voyage.stepped * 1e9)))
    voyage.service.wait_for("clock_step", seen + 1)
    voyage.service.wait_for_pings(15)


def _step(voyage):
    chance = voyage.random
    return chance.choice([-1, 1]) * chance.choice([5, 30, 3600]) * chance.uniform(1, 1.1)


# The link.


def firewalls(voyage):
    """Only the replies to the service's own requests come back."""
    voyage.calm("no_samples", "no_pings", "sounder_lost")
    with voyage.outage():
        voyage.sounder.drop(lambda each: each.port in ("data", "notifications") and not each.inbound)
        voyage.look(after_s=5, for_s=voyage.random.uniform(2, 15))
        voyage.sounder.drop(None)
    voyage.expect("outage", cause="lost", channel=None)
    voyage.service.wait_for_pings(20)


def dead_channels(voyage):
    voyage.calm("channel_silent", "pings_missing")
    dead = voyage.random.choice(voyage.log.channels)
    with voyage.outage(dead):
        voyage.sounder.delay_data(lambda kind, channel: None if channel == dead else 0)
        voyage.look(after_s=3, for_s=voyage.random.uniform(1, 4))
        voyage.sounder.delay_data(None)
    voyage.expect("outage", channel=dead)
    voyage.service.wait_for_pings(25)


def cable_pulls(voyage):
    """Too short to end the connection, and the sounder never hears a request to repeat a notification."""
    voyage.calm("pings_missing", "sounder_lost")
    voyage.sounder.drop(lambda each: each.port == "notifications" and each.inbound)
    with voyage.outage():
        voyage.sounder.silence()
        voyage.pause(0.5, 2)
        voyage.sounder.silence(False)
    voyage.look(after_s=3, for_s=1)
    voyage.sounder.drop(None)
    voyage.expect("outage", channel=None)
    voyage.service.wait_for_pings(10)


# The operator at the sounder.


def operator_stops(voyage):
    voyage.settle()
    voyage.service.wait_for_pings(10)
    voyage.sounder.set(PLAY_STATE, "Stopped")
    voyage.pause(2, 5)
    voyage.sounder.set(PLAY_STATE, "Running")
    voyage.expect("not_pinging", cause="stopped", who="operator")
    voyage.service.wait_for_pings(15)


def operator_changes(voyage):
    voyage.settle()
    voyage.service.wait_for_pings(5)
    for name, values in (
        (INTERVAL, [round(INTERVAL_S * 1000), 300]),
        ("OwnShip/EnvironmentData/Salinity", [30, 35]),
        ("OwnShip/DropKeelOffset", [0, 3]),
    ):
        value = next(each for each in values if each != voyage.sounder.get(name))
        voyage.sounder.set(name, value)
        voyage.expect("setting_changed", name=name, new=value)
    voyage.service.wait_for_pings(10)
    voyage.sounder.set(INTERVAL, round(INTERVAL_S * 1000))
    voyage.service.wait_for_pings(10)


# The feeds.


def silent_feeds(voyage):
    voyage.calm("feed_silent_gyro")
    until(lambda: _gyro_talks(voyage), "the gyro")
    dialled, voyage.gyro.mode = voyage.gyro.dialled, "silent"
    voyage.look(after_s=31, for_s=1)
    assert voyage.gyro.dialled > dialled, "a silent feed was never redialled"
    voyage.gyro.mode = "talking"
    voyage.expect("feed_gap", feed="gyro", reason="silent")
    voyage.service.wait_for_pings(15)


def feed_hang_ups(voyage):
    voyage.calm("feed_down_gyro")
    # A short silence is a gap only in a feed that has shown its pace.
    voyage.service.wait_for_pings(50)
    voyage.gyro.mode = "hanging up"
    voyage.look(after_s=3, for_s=3)
    voyage.gyro.mode = "talking"
    voyage.expect("feed_down", feed="gyro")
    voyage.expect("feed_gap", feed="gyro")
    until(lambda: _gyro_talks(voyage), "the gyro")
    voyage.service.wait_for_pings(10)


def _gyro_talks(voyage):
    (feed,) = (each for each in voyage.service.status()["feeds"] if each["name"] == "gyro")
    return feed["age_s"] is not None and feed["age_s"] < 1


# The disk.


@needs_mount
def full_disks(voyage):
    """Down into the reserve, on which the journal lives, and with a kill meanwhile."""
    with _filled(voyage, leave=RESERVE_MB * 600_000):
        voyage.look(after_s=0, for_s=voyage.random.uniform(1, 2))
        kills(voyage)
        voyage.settle()
        voyage.look(after_s=0, for_s=voyage.random.uniform(1, 2))
    voyage.expect("gap", cause="disk")


@needs_mount
def full_disk_restarts(voyage):
    """A clean restart, with no room even for the journal."""
    with _filled(voyage, leave=0):
        voyage.look(after_s=0, for_s=3)
        voyage.relaunch()
        voyage.look(after_s=0, for_s=2)
    voyage.service.wait_for_pings(15)


@contextlib.contextmanager
def _filled(voyage, leave):
    voyage.calm("disk_full")
    service = voyage.service
    filler = service.data / ".filler"
    with voyage.outage():
        with filler.open("wb", buffering=0) as file, contextlib.suppress(OSError):
            while shutil.disk_usage(service.data).free > leave:
                file.write(bytes(1 << 20))
        until(lambda: "disk_full" in service.status()["alarms"], "the alarm")
        yield
        filler.unlink()
    until(lambda: service.status()["recording"]["open_files"], "recording to resume")


def moved_parts(voyage):
    """As `rsync --remove-source-files` does."""
    voyage.calm("format_failed")
    until(lambda: not voyage.service.status()["recording"]["recovering"], "recovery")

    def taken():
        # Not one that is about to be closed, or that has no ping yet.
        for part in voyage.service.files(".raw.part"):
            with contextlib.suppress(FileNotFoundError):
                if 200_000 < part.stat().st_size < 1_200_000:
                    return shutil.move(part, voyage.folder / part.name)
        return None

    until(taken, "an open file")
    voyage.look(after_s=2, for_s=1)
    voyage.expect("gap", cause="disk", formats=["raw"])


@needs_mount
def late_disks(voyage):
    """The disk that holds an inhibit mounts after the start of a service whose duty cycle would ping."""
    service, away = voyage.service, voyage.folder / "away"
    voyage.calm("disk_unusable")
    service.cli("inhibit", "on")
    since, usual = time.time(), service.config.read_text()
    with voyage.outage():
        service.stop()
        _move_disk(service.data, away)
        service.config.write_text(usual + AUTOSTART)
        voyage.launch()
        voyage.settle()
        voyage.look(after_s=0, for_s=voyage.random.uniform(2, 4))
        assert not list(service.data.iterdir()), "it wrote to the system disk"
        _move_disk(away, service.data)
    until(lambda: not {"disk_unusable", "control_state_unavailable"} & set(service.status()["alarms"]))
    voyage.pause(2, 3)
    service.config.write_text(usual)
    voyage.relaunch()
    voyage.log.inhibits.append((since, time.time()))
    service.cli("inhibit", "off")
    service.cli("start")
    service.wait_for_pings(15)


def _move_disk(old, new):
    new.mkdir(exist_ok=True)
    subprocess.run(["mount", "--bind", "--make-private", old, new], check=True)
    subprocess.run(["umount", "-l", old], check=True)


#: How many of each `make chaos` has.
FULL_RUN = {
    kills: 100,
    restarts: 20,
    sounder_steps: 6,
    host_steps: 4,
    cable_pulls: 3,
    **dict.fromkeys((hold_ups, firewalls, dead_channels, operator_stops, operator_changes), 2),
    **dict.fromkeys((full_disks, moved_parts), 2),
    **dict.fromkeys((silent_feeds, feed_hang_ups, full_disk_restarts, late_disks), 1),
}
