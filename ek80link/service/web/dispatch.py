"""From a request to its route's handler, and from what that gives to a response."""

import asyncio
from typing import get_origin

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import ValidationError

from ek80link.errors import UsageError
from ek80link.records.plain import plain
from ek80link.service.web import compression, connections, openapi, schemas
from ek80link.service.web.access import READING
from ek80link.service.web.failures import TooLarge, TooSlow
from ek80link.service.web.routes import ROUTES, Api, Call, Route

MAX_BODY_BYTES = 16 << 10


def add_routes(app: web.Application, api: Api) -> None:
    async def description(request: web.Request) -> web.Response:
        return web.json_response(openapi.describe())

    for route in ROUTES:
        app.router.add_route(route.method, route.path.replace("{name}", "{name:.*}"), _handler(route, api))
    app.router.add_get(openapi.PATH, description)


def _handler(route: Route, api: Api) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        asked = await _read(route, request)
        who = f"{getattr(asked, 'who', None) or 'api'} ({request.remote})"
        answer = await route.handler(Call(api, request, who), asked)
        if isinstance(answer, web.StreamResponse):
            return answer
        if answer is None and compression.wants_no_state(request):
            return web.json_response({})
        # A command that has no result of its own answers with control's state after it.
        return web.json_response(plain(api.controller.status() if answer is None else answer))

    return handle


async def _read(route: Route, request: web.Request) -> schemas.Asked:
    model = route.takes
    try:
        if route.method in READING:
            query = {
                key: request.query.getall(key) if get_origin(field.annotation) is list else request.query[key]
                for key, field in model.model_fields.items()
                if key in request.query
            }
            return model.model_validate(query)
        return model.model_validate_json(await _body(request) or b"{}")
    except ValidationError as error:
        first = error.errors()[0]
        where = str(first["loc"][0])[:40] if first["loc"] else "the body"
        why = first["msg"].removeprefix("Value error, ")
        raise UsageError(f"{where}: {why}. This route takes {', '.join(model.model_fields)}.") from None


async def _body(request: web.Request) -> bytes:
    too_large = TooLarge(f"The body is over {MAX_BODY_BYTES} bytes.")
    if (request.content_length or 0) > MAX_BODY_BYTES:
        raise too_large
    # By its length, since under TLS none of a body shows until a whole record has come.
    allowed_s = connections.allowed_s(request.content_length or MAX_BODY_BYTES)
    try:
        async with asyncio.timeout(allowed_s):
            # Windows' tools like to begin with a byte order mark.
            return (await request.read()).removeprefix(b"\xef\xbb\xbf")
    except TimeoutError:
        raise TooSlow(f"The body did not arrive within {allowed_s:.0f} s. Nothing was changed.") from None
    except web.HTTPRequestEntityTooLarge:
        raise too_large from None
    except web.RequestPayloadError:
        raise UsageError("The body is not framed as its headers say.") from None
