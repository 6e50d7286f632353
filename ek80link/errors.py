"""The roots of every error that ek80link raises on purpose."""


class Ek80linkError(Exception):
    """A failure whose text names the cause and, where there is one, the remedy."""


class UsageError(Ek80linkError, ValueError):
    """The caller's arguments or configuration are wrong."""


class FormatError(Ek80linkError):
    """A file or datagram cannot be read as, or written to, the format asked for."""
