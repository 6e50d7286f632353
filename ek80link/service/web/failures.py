"""Every failure of a request, as `{"error": ..., "kind": ...}` with a fitting status."""

import re

import structlog
from aiohttp import web
from aiohttp.typedefs import Handler

from ek80link.control import errors as control
from ek80link.errors import Ek80linkError, UsageError
from ek80link.protocol import errors as sounder

log = structlog.get_logger()


class Unauthorized(Ek80linkError):
    """The token is missing or wrong."""


class Forbidden(Ek80linkError):
    """The request names another host, or comes from another site's page."""


class OtherService(Ek80linkError):
    """The command is meant for the service of another config file."""


class TooSlow(Ek80linkError):
    """The body did not come in time."""


class TooLarge(Ek80linkError):
    """The body is over the limit."""


class Busy(Ek80linkError):
    """A limit on readers or streams is reached."""


#: An error takes the status of its nearest class.
STATUS: dict[type, int] = {
    control.Unconfirmed: 202,
    UsageError: 400,
    Unauthorized: 401,
    Forbidden: 403,
    control.NotConfigured: 404,
    sounder.UnknownParameter: 404,
    TooSlow: 408,
    OtherService: 409,
    control.ControlError: 409,
    sounder.ReadOnly: 409,
    TooLarge: 413,
    control.NotAllowed: 422,
    sounder.OutOfRange: 422,
    Ek80linkError: 500,
    control.NotApplied: 502,
    sounder.SounderError: 502,
    Busy: 503,
    control.SounderAway: 503,
    control.StateUnavailable: 503,
    sounder.ConnectionLost: 503,
    sounder.NoAnswer: 503,
    sounder.OutcomeUnknown: 504,
}


def describe(error: Ek80linkError) -> dict[str, str]:
    return {"error": str(error), "kind": _kind(type(error).__name__)}


def _kind(name: str) -> str:
    return re.sub(r"(?<=.)(?=[A-Z])", "_", name.removeprefix("HTTP").removesuffix("Error")).lower()


@web.middleware
async def as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    headers = {}
    try:
        return await handler(request)
    except Ek80linkError as error:
        body, status = describe(error), next(STATUS[each] for each in type(error).__mro__ if each in STATUS)
        if isinstance(error, Unauthorized):
            headers["WWW-Authenticate"] = 'Bearer realm="ek80link"'
    except web.HTTPError as error:
        text = f"{error.reason}: {request.method} {request.path[:100]}. /api/openapi.json lists the routes."
        body, status = {"error": text, "kind": _kind(type(error).__name__)}, error.status
        if "Allow" in error.headers:
            headers["Allow"] = error.headers["Allow"]
    except (web.HTTPException, ConnectionError):
        raise
    except Exception as error:
        log.error("request_failed", path=request.path[:100], exc_info=error)
        body, status = {"error": "The service failed at this request. Keep its log.", "kind": "internal"}, 500
    return web.json_response(body, status=status, headers=headers)
