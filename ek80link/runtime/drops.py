"""The reasons under which the service counts what it drops.

Status, the metrics and the journal show a reason by its text. The protocol, the codecs and the recorder add
reasons of their own to the same counters, which is why a reason is also a `str`.
"""

from collections.abc import Mapping
from enum import StrEnum


class Drop(StrEnum):
    # The sounder
    MISSING_PING = "missing ping"
    EMPTY_PING = "ping with no samples"
    REPEATED_PING = "repeated ping"
    ANGLES_LOST = "angles lost"
    ANGLES_LATE = "angles later than their ping"
    ANGLES_SHORT = "angles shorter than their power"
    REPEATED_BOTTOM = "repeated bottom"
    BOTTOM_LATE = "bottom later than its ping"
    UNDECODABLE_POWER = "undecodable power message"
    UNDECODABLE_ANGLES = "undecodable angle message"
    UNDECODABLE_BOTTOM = "undecodable bottom message"
    UNDECODABLE_SV = "undecodable sv message"
    KERNEL = "dropped by the kernel"

    # The feeds
    FEED_BUFFER_FULL = "receive buffer full"
    UNREADABLE_FIELDS = "unreadable fields"
    NOT_KONGSBERG = "not a kongsberg datagram"
    NOT_BEAM_VELOCITY = "not a beam velocity datagram"
    FEED_CLOSED_FIRST = "not decoded before closing"
    FEED_FAULT = "internal error"

    # The EK80's own files
    FM_NOT_SHOWN = "FM ping not shown live"

    # Control
    IMPLAUSIBLE_DEPTH = "implausible depth"
    OUTPUT_NOT_SENT = "output not sent"

    # The service
    INTERNAL_FAULT = "internal fault"
    LOG_BLOCKED = "stderr blocked"
    JOURNAL_FULL = "journal event: queue full"
    NOT_ACCEPTED = "connection not accepted"
    FAILED_HANDSHAKE = "failed handshake"
    MALFORMED_REQUEST = "malformed or abandoned request"
    FOREIGN_HOST = "request for a foreign host"
    FOREIGN_ORIGIN = "request from a foreign origin"
    NO_TOKEN = "request without the token"
    TOO_MANY_CONNECTIONS = "too many connections"
    TOO_MANY_READERS = "too many readers"
    TOO_MANY_STREAMS = "too many streams"
    READER_STALLED = "reader stalled"
    SLOW_VIEWER = "update for a slow viewer"
    NEVER_SENT = "message removed before it was sent ashore"


#: Reasons that cost no recorded data. Any other is taken to, so that a new one cannot be overlooked.
HARMLESS = frozenset(
    {
        "repeated reply",
        "repeated fragment",
        "repeated notification",
        "needless retransmit request",
        "unanswered request",
        "could not send",
        "unknown cookie",
        "unknown subscription",
        "data after unsubscribing",
        "not from the sounder",
        "unexpected message",
        "unexpected notification",
        Drop.REPEATED_PING,
        Drop.REPEATED_BOTTOM,
        Drop.UNDECODABLE_SV,
        Drop.UNREADABLE_FIELDS,
        Drop.FM_NOT_SHOWN,
        Drop.IMPLAUSIBLE_DEPTH,
        Drop.OUTPUT_NOT_SENT,
        Drop.LOG_BLOCKED,
        Drop.NOT_ACCEPTED,
        Drop.FAILED_HANDSHAKE,
        Drop.MALFORMED_REQUEST,
        Drop.FOREIGN_HOST,
        Drop.FOREIGN_ORIGIN,
        Drop.NO_TOKEN,
        Drop.TOO_MANY_CONNECTIONS,
        Drop.TOO_MANY_READERS,
        Drop.TOO_MANY_STREAMS,
        Drop.READER_STALLED,
        Drop.SLOW_VIEWER,
        Drop.NEVER_SENT,
    }
)


def data_lost(losses: Mapping[str, Mapping[str, int]]) -> dict[str, dict[str, int]]:
    """Of counts by part and reason, those that cost data."""
    parts = {
        part: {why: n for why, n in each.items() if why not in HARMLESS} for part, each in losses.items()
    }
    return {part: counts for part, counts in parts.items() if counts}
