"""Why the controller did not do as it was asked."""

from ek80link.errors import Ek80linkError


class ControlError(Ek80linkError):
    """A command was refused, or could not be finished."""


class Inhibited(ControlError):
    """Transmission is inhibited, and the command could have raised it."""


class InZone(ControlError):
    """The ship is or could be in a zone, and the command could have transmitted there."""


class NotAllowed(ControlError):
    """The value is outside the range that the configuration allows."""


class NeedsStart(ControlError):
    """The command would take the sounder out of Single step, which starts it pinging."""


class NotConfigured(ControlError):
    """The configuration has no such preset or routine."""


class WrongState(ControlError):
    """The command makes no sense now: a routine is in the way, or there is nothing to act on."""


class NotApplied(ControlError):
    """The sounder took the command, but does not show its effect."""


class SounderAway(ControlError):
    """There is no link to the sounder. Nothing was changed."""


class Unconfirmed(ControlError):
    """A stop or inhibit is in force, but the sounder has not confirmed that it stopped."""


class StateUnavailable(ControlError):
    """The state file cannot be used, and the command depends on it."""
