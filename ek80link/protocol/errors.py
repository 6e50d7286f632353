"""What can go wrong between a client and a sounder."""

from ek80link.errors import Ek80linkError, FormatError


class Malformed(FormatError):
    """Bytes that are not the message they claim to be."""


class SounderError(Ek80linkError):
    """The sounder did not do what was asked."""


class NoAnswer(SounderError):
    """Nothing answered at that address."""


class AccessDenied(SounderError):
    """The account or password is wrong, or the account may not do this."""


class UnknownParameter(SounderError):
    """The sounder has no parameter of that name."""


class OutOfRange(SounderError):
    """The sounder does not take that value."""


class ReadOnly(SounderError):
    """The parameter cannot be set."""


class Refused(SounderError):
    """The sounder answered with some other failure."""


class OutcomeUnknown(SounderError):
    """No reply came. The command may or may not have taken effect."""


class ConnectionLost(SounderError):
    """The link has ended. Connect again to go on."""
