"""What the manual promises of each kind of fault. By default: no alarm, no lost ping and no stop."""

from dataclasses import dataclass

#: An alarm outlasts its cause by up to a minute, and the last loss takes a few pings to show.
AFTERMATH_S, AFTERMATH_PINGS = 75, 4


@dataclass(frozen=True)
class Expected:
    #: What the journal may blame for lost pings. With none, no ping may be lost.
    causes: tuple = ()
    #: The beginnings of the names of the alarms that it may raise.
    alarms: tuple = ()
    #: One of those must be up by its end, whether or not a ping is lost.
    alarming: bool = False
    #: A journal event that it must leave.
    event: str | None = None
    #: Whom the journal must name for the stop.
    who: str | None = None


_LINK = ("sounder_lost", "pings_missing", "no_samples", "no_pings", "channel_silent")
_DISK = ("disk_", "journal_unwritable", "format_failed", "control_state_unavailable", "recovery_failed")
_NETWORK = Expected(("lost", "link down", "unknown"), _LINK)
_RESTART = Expected(("service down", "lost"), _LINK[:2])

EXPECTED = {
    "loss": _NETWORK,
    "firewall": _NETWORK,
    "dead_channel": Expected(("lost", "unknown"), ("pings_missing", "channel_silent")),
    "one_ping_lost": Expected(("lost",), ("pings_missing",)),
    "cable_pulls": _NETWORK,
    "outage": Expected(("link down", "lost"), _LINK, alarming=True),
    "sounder_restart": _NETWORK,
    "reboot_stopped": Expected(("link down", "lost"), _LINK, who="operator"),
    "sounder_stalls": Expected(("unknown", "link down"), _LINK, alarming=True),
    # A change between a ping and the reading of its settings spoils the measuring of that ping's pulse.
    "notifications_stop": Expected(alarms=("uncalibrated",)),
    "operator_changes": Expected(),
    "operator_stops": Expected(who="operator"),
    "mate_stops": Expected(who="mate"),
    "swell": Expected(),
    "sounder_clock_step": Expected(event="clock_step"),
    "host_clock_step": Expected(event="clock_step"),
    "held_up": Expected(("service down", "link down"), _LINK[:2], event="held_up"),
    "kill": _RESTART,
    "clean_restart": _RESTART,
    "disk_nearly_full": Expected(alarms=("disk_nearly_full",), alarming=True),
    "full_disk": Expected(("disk",), _DISK, alarming=True),
    "restart_on_full_disk": Expected(("disk", *_RESTART.causes), _DISK + _RESTART.alarms, alarming=True),
    "disk_absent": Expected(("disk",), _DISK, alarming=True),
    "open_file_taken": Expected(("disk",), ("format_failed",)),
    "inhibit": Expected(who="observer"),
    "inhibit_breached": Expected(_NETWORK.causes, ("inhibit_", *_LINK), who="observer"),
    "inhibit_and_late_disk": Expected(
        ("service down", "disk"), ("inhibit_unconfirmed", "sounder_lost", *_DISK), who="observer"
    ),
    "gps_silent": Expected(alarms=("feed_silent",), alarming=True, event="feed_gap"),
    "gps_without_fix": Expected(event="feed_gap"),
    "gps_flood": Expected(alarms=("feed_overflow",), alarming=True),
    "tcp_goes_dead": Expected(event="feed_gap"),
    "tcp_hangs_up": Expected(alarms=("feed_down", "feed_silent"), alarming=True, event="feed_gap"),
}


def aftermath_s(kind, interval_s):
    """How long after its end a fault may still show."""
    return (AFTERMATH_S if EXPECTED[kind].alarms else 5) + AFTERMATH_PINGS * interval_s
