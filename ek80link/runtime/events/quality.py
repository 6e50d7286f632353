"""Quality"""

from ek80link.runtime.events.base import Event


class QualityWarning(Event, name="quality_warning"):
    """A channel's [quality](quality.md) has fallen and stayed down. `trouble` is `noise`, `bubbles`,
    `interference` or `seabed`.
    """

    channel: str
    trouble: str
    text: str


class QualityWarningEnded(Event, name="quality_warning_ended"):
    """That trouble has passed, or can no longer be measured. A stop of the service also ends it."""

    channel: str
    trouble: str
