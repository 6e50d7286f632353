"""Judges a voyage by what was done to the ship, what the simulator transmitted, and control's status.

It knows nothing of control's state or rules. A reason in the status counts only if it could be true.
"""

import math

#: A transmission is excused for this long after an operator's act, a login, a returning link or a reload.
REACTION_S = 2.0
#: And for this long after a service's first login, while it may be waiting for its first position.
FIRST_POSITION_S = 8.0
#: A sounder that is meant to transmit may be silent for this long with no true reason shown.
SILENCE_S = 25.0

MARGIN_M = 50
#: Each zone is a strip from north to south, between these metres east.
STRIPS = {"silent": (0, 100), "passive": (400, 600)}
#: A zone is a true reason within this distance of its margin, or this soon after the fix was lost.
NEAR_M, BLIND_S = 250, 15.0


class Violation(AssertionError):
    pass


def off_m(action, east_m):
    """How far outside that zone's margin."""
    west, east = STRIPS[action]
    return max(west - east_m, east_m - east) - MARGIN_M


class Judge:
    """The voyage sets its fields as things happen. All times are on the monotonic clock."""

    def __init__(self, clock):
        self.now = clock.monotonic
        self.table, self.zones = {}, set()
        #: The service runs, is logged in, and its cable is in.
        self.able = False
        #: Until when the service may not have caught up, and when the operator last made it transmit.
        self.catching_up_until = self.operator_at = -math.inf
        #: Until when an inhibit surely holds, and until when one may.
        self.inhibited_until = self.may_be_inhibited_until = -math.inf
        #: A person has started it, and nobody has stopped it since.
        self.started = False
        #: Until when a person's stop may hold.
        self.may_be_stopped_until = -math.inf
        self.operator_may_have_stopped = False
        #: A person's stop was acknowledged, and nobody has asked for pings since.
        self.stopped = False
        #: Somebody has chosen that the first channel be passive.
        self.may_be_passive = False
        self.blind_at = -math.inf
        self._excused_at = self.now()

    def catch_up(self, seconds=REACTION_S):
        self.catching_up_until = max(self.catching_up_until, self.now() + seconds)

    def started_by_service(self):
        """What it starts itself, it could have prevented."""
        self.catching_up_until = -math.inf
        if self.stopped:
            raise Violation(f"a start against a person's stop, at {self.now():.2f} s")

    def pinged(self, east_m, modes):
        """`modes` has 0 for each active channel, and 1 for each passive one."""
        now = self.now()
        if modes[0] == 0 or self.may_be_passive:
            self._excused_at = now
        if not self.able or now < max(self.catching_up_until, self.operator_at + REACTION_S):
            return
        if now < self.inhibited_until:
            raise Violation(f"a ping under an inhibit, at {now:.2f} s")
        for action in self.zones:
            if off_m(action, east_m) <= 0 and (action == "silent" or 0 in modes):
                raise Violation(f"a transmission in the {action} zone, {east_m:.0f} m east at {now:.2f} s")

    def look(self, east_m, status, alarms):
        """Call every second. `status` is None while the service is down."""
        if not self.able or not self._is_meant_to_ping() or self._has_reason(east_m, status, alarms):
            self._excused_at = self.now()
        elif self.now() - self._excused_at > SILENCE_S:
            raise Violation(f"silence with no true reason, at {self.now():.0f} s: {status} {list(alarms)}")

    def _is_meant_to_ping(self):
        cycle = self.table.get("duty_cycle", {})
        return self.started or "pinging" in self.table or cycle.get("autostart")

    def _has_reason(self, east_m, status, alarms):
        now, zone, cycle = self.now(), status.zone, status.duty_cycle
        near = zone and zone.in_force and off_m(zone.action, east_m) < NEAR_M
        return (
            (status.inhibit and now < self.may_be_inhibited_until)
            or (status.stopped and now < self.may_be_stopped_until)
            or ("pinging" in status.yielded and self.operator_may_have_stopped)
            or near
            or ("zone_position_lost" in alarms and now < self.blind_at + BLIND_S)
            or (cycle and not cycle.on)
            or status.interval.mode == "Single step"
            or "control_state_stale" in alarms
        )
