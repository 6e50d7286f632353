"""The digests' part of the status. The fields' names are keys of the API."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class ShoreStatus:
    """`backlog` counts the messages that the broker has not had. With no `broker`, it is 0.

    `error` says why the last try to send failed, and `down_s` for how long tries have. Both are null once one
    has succeeded. A connection that ends while nothing waits is no error.
    """

    last_digest: str | None
    next_digest_s: float
    broker: str | None
    connected: bool
    backlog: int
    backlog_bytes: int
    last_sent: str | None
    error: str | None
    down_s: float | None
