"""The OpenAPI description, made from the table of routes."""

import json
import re
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from ek80link.service.web import schemas
from ek80link.service.web.access import READING
from ek80link.service.web.routes import JSON, ROUTES, Route
from ek80link.version import __version__

PATH = "/api/openapi.json"

#: Generated clients know the shapes by these names, whatever our classes are called.
_PUBLISHED = {"ControlStatus": "Control", "IntervalStatus": "Interval", "OrderStatus": "Order"}

_NAME = {
    "name": "name",
    "in": "path",
    "required": True,
    "description": "A parameter's name. Its slashes may be left as they are.",
    "schema": {"type": "string"},
    "example": "TransceiverMgr/38kHz/TransmitPower",
}


@cache
def describe() -> dict[str, Any]:
    shapes = {schemas.Failure, *(route.gives for route in ROUTES)}
    shapes |= {route.takes for route in ROUTES if route.method not in READING}
    found, definitions = TypeAdapter.json_schemas(
        [(shape, "validation", TypeAdapter(shape)) for shape in shapes],
        ref_template="#/components/schemas/{model}",
    )
    by_shape = {shape: schema for (shape, _), schema in found.items()}
    paths: dict[str, dict[str, Any]] = {}
    for route in ROUTES:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, by_shape)
    description = {
        "openapi": "3.1.0",
        "info": {"title": "ek80link", "version": __version__},
        "paths": paths,
        "components": {
            "schemas": definitions["$defs"],
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }
    text = re.sub(rf"\b({'|'.join(_PUBLISHED)})\b", lambda name: _PUBLISHED[name[0]], json.dumps(description))
    return dict(json.loads(text))


def _operation(route: Route, by_shape: dict[Any, Any]) -> dict[str, Any]:
    def content(shape: Any, media: str = JSON) -> dict[str, Any]:
        return {"content": {media: {"schema": by_shape[shape]}}}

    reading = route.method in READING
    operation: dict[str, Any] = {
        "operationId": route.handler.__name__,
        "summary": route.summary,
        "security": [{"token": []}, *[{}] * reading],
        "parameters": [*[_NAME] * ("{name}" in route.path), *(_query(route) if reading else ())],
        "responses": {
            "200": {"description": "Done", **content(route.gives, route.media)},
            "401": {"description": "The token is missing or wrong", **content(schemas.Failure)},
            "default": {
                "description": "A failure; or with 202, a stop that stands but is not yet confirmed",
                **content(schemas.Failure),
            },
        },
    }
    if not reading:
        required = route.takes is schemas.NewInterval or "required" in route.takes.model_json_schema()
        operation["requestBody"] = {"required": required, **content(route.takes)}
    return operation


def _query(route: Route) -> list[dict[str, Any]]:
    schema = route.takes.model_json_schema()
    return [
        {"name": name, "in": "query", "required": name in schema.get("required", ()), "schema": each}
        for name, each in schema["properties"].items()
    ]
