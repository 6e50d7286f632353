"""The service"""

from ek80link.runtime.alarms.base import Alarm


class CannotListen(Alarm, name="cannot_listen"):
    """The port is taken, the address is not this computer's, or the TLS files cannot be used.
    The service tries again every 2 s.

    Free the port, or mend `[service]` in the config file. Recording goes on meanwhile, with no page or API.
    """

    failure: str

    def __str__(self) -> str:
        return f"Recording goes on with no page or API: {self.failure}."


class TokenUnavailable(Alarm, name="token_unavailable"):
    """The token's file cannot be written or read, so commands may be refused. The last good token still
    holds, and the file is tried every 2 s.

    Mend the disk or its permissions. Meanwhile, `ek80link stop --host` can still stop the sounder.
    """

    failure: str

    def __str__(self) -> str:
        return f"Commands may be refused: {self.failure}. Mend that, or move service.state_directory."


class InternalFault(Alarm, name="internal_fault"):
    """A part of ek80link failed in the last 10 minutes, and was restarted.

    Keep the log, and report the fault.
    """

    part: str
    error: str

    def __str__(self) -> str:
        return f"The {self.part} failed with {self.error} and was restarted. Keep the log."
