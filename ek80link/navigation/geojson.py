"""Areas from GeoJSON, as agencies and GIS programs save it. Raises UsageError.

Edges are straight in longitude and latitude, and go the short way round. A ring that crosses 180° is
unwrapped, so its longitudes may lie beyond ±180.

A file may have 64 MiB and a million vertices.
"""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from ek80link.errors import UsageError

MAX_VERTICES = 1_000_000
MAX_NESTING = 16
MAX_NAME = 80

_WGS84 = re.compile(r"(?i).*(CRS:?84h?|EPSG\W+(?:[\d.]+\W+)?(?:4326|4979)|WGS[ _]?(?:19)?84)\W*")
_EXPORT = "Export it from a GIS program as GeoJSON in WGS 84 (EPSG:4326)"
_START = re.compile(r"[^\s\x1e]")

Points = NDArray[np.float64]


class Area(NamedTuple):
    name: str
    #: Polygons; or points and open lines, around which only a margin makes an area.
    parts: tuple[BaseGeometry, ...]


def parse(text: str, fallback_name: str) -> list[Area]:
    reader, areas = _Reader(), []
    features = [each for document in _documents(text) for each in _features(document)]
    for number, (properties, geometry) in enumerate(features, 1):
        name = _name(properties) or fallback_name + f" {number}" * (len(features) > 1)
        try:
            parts = tuple(part for part in reader.parts(geometry, 0) if not part.is_empty)
        except UsageError as error:
            raise UsageError(f"{name}: {error}") from None
        except (TypeError, ValueError, IndexError, OverflowError):
            raise UsageError(f"{name}: its coordinates are not nested as its type needs") from None
        if parts:
            areas.append(Area(name, parts))
    if not areas:
        raise UsageError("it holds no area")
    return areas


def _documents(text: str) -> Iterator[object]:
    """One, or one to a line."""
    decoder, at = json.JSONDecoder(strict=False), 0
    while start := _START.search(text, at):
        try:
            document, at = decoder.raw_decode(text, start.start())
        except json.JSONDecodeError as error:
            raise UsageError(f"it is not GeoJSON ({error.msg}, line {error.lineno}). {_EXPORT}") from None
        except (RecursionError, ValueError):
            raise UsageError("it is not GeoJSON: it is nested too deeply, or a number is too long") from None
        yield document


def _members(node: object) -> dict[str, Any]:
    if not isinstance(node, dict):
        raise UsageError(f"it is not GeoJSON: it has {str(node)[:40]} where an object belongs")
    members = {key.casefold(): value for key, value in node.items()}
    if "spatialreference" in members or "rings" in members:
        raise UsageError(f"it is Esri JSON. {_EXPORT}")
    if (crs := members.get("crs")) and not _WGS84.fullmatch(name := _crs_name(crs)):
        raise UsageError(f"its coordinate system is {name[:MAX_NAME]}, and zones need WGS 84. {_EXPORT}")
    members["type"] = str(members.get("type")).casefold()
    return members


def _crs_name(crs: Any) -> str:
    match crs:
        case {"properties": {"name": name}} | {"properties": {"href": name}}:
            return str(name)
        case {"type": authority, "properties": {"code": code}}:
            return f"{authority}:{code}"
    return str(crs)


def _features(document: object) -> Iterator[tuple[object, object]]:
    """The properties and the geometry of each."""
    listed = document if isinstance(document, list) else [document]
    for top in listed:
        members = _members(top)
        features = members.get("features") if members["type"] == "featurecollection" else [top]
        for node in features if isinstance(features, list) else ():
            feature = _members(node)
            yield feature.get("properties"), feature.get("geometry") if feature["type"] == "feature" else node


def _name(properties: object) -> str:
    if not isinstance(properties, dict):
        return ""
    texts = {
        key.casefold(): each for key, each in properties.items() if isinstance(each, str) and each.strip()
    }
    keys = sorted((key for key in texts if "name" in key or key in ("title", "navn", "nom")), key=len)
    return " ".join(texts[keys[0]].split())[:MAX_NAME] if keys else ""


class _Reader:
    def __init__(self) -> None:
        self._vertices = 0

    def parts(self, node: object, depth: int) -> Iterator[BaseGeometry]:
        if node is None:
            return
        if depth > MAX_NESTING:
            raise UsageError(f"its collections are nested over {MAX_NESTING} deep")
        members = _members(node)
        kind, coordinates = members["type"], members.get("coordinates")
        if kind == "geometrycollection":
            for each in members.get("geometries") or ():
                yield from self.parts(each, depth + 1)
            return
        if kind.removeprefix("multi") not in ("polygon", "linestring", "point"):
            raise UsageError(f"the type {kind[:40]} is not one of GeoJSON's. {_EXPORT}")
        if coordinates is None:
            raise UsageError("it has no coordinates")
        for each in filter(None, coordinates if kind.startswith("multi") else [coordinates]):
            if kind.endswith("polygon"):
                yield self._polygon(each)
            elif kind.endswith("point"):
                yield shapely.Point(self._points([each])[0])
            else:
                yield self._line(each)

    def _line(self, vertices: list[Any]) -> BaseGeometry:
        """A boundary that was drawn as a closed line is meant to protect what it encloses."""
        points = self._points(vertices)
        if len(points) > 3 and vertices[0] == vertices[-1]:
            return _enclosed(points)
        return shapely.LineString(points) if len(points) > 1 else shapely.Point(points[0])

    def _polygon(self, rings: list[Any]) -> BaseGeometry:
        """Only a ring within the first is a hole. Some programs list separate islands so."""
        shell, *others = (_enclosed(self._points(ring)) for ring in rings)
        holes, islands = [], []
        shapely.prepare(shell)
        for other in others:
            turned = (translate(other, east) for east in (0, 360, -360))
            if hole := next((each for each in turned if shell.contains(each.representative_point())), None):
                holes.append(hole)
            else:
                islands.append(other)
        area = shell.difference(shapely.union_all(holes)) if holes else shell
        return shapely.union_all([area, *islands]) if islands else area

    def _points(self, vertices: list[Any]) -> Points:
        self._vertices += len(vertices)
        if self._vertices > MAX_VERTICES:
            raise UsageError(f"the file has over {MAX_VERTICES:,} vertices: simplify it")
        if not all(isinstance(each, list) for each in vertices):
            raise TypeError
        points = np.array([each[:2] for each in vertices], float).reshape(len(vertices), 2)
        if (outside := ~(np.abs(points) <= (360.001, 90.001)).all(axis=1)).any():
            x, y = points[outside][0]
            why = "Latitude seems to come first" if abs(x) <= 90 and abs(y) <= 360 else "They seem projected"
            raise UsageError(f"{x:g}, {y:g} is no longitude and latitude. {why}. {_EXPORT}")
        return _unwrapped(points)


def _unwrapped(points: Points) -> Points:
    steps = np.diff(points[:, 0])
    short_way = points[0, 0] + np.cumsum([0, *(steps - 360 * np.round(steps / 360))])
    if (np.abs(np.abs(steps) - 360) < 0.01).any():
        # A step from 180 to -180 mostly just crosses that meridian. In a band round the world it is an edge.
        has_sides = len(set(points[np.abs(np.abs(points[:, 0]) - 180) < 0.01, 1])) > 1
        if np.ptp(short_way) < 0.01 or (abs(short_way[-1] - short_way[0]) > 180 and has_sides):
            return points
    points[:, 0] = short_way
    return points


def _enclosed(ring: Points) -> BaseGeometry:
    """In either winding, closed or not, and even if it crosses itself."""
    if len(ring) < 3:
        raise UsageError("a ring has fewer than three points")
    if abs(ring[-1, 0] - ring[0, 0]) > 180:
        ring = _round_the_world(ring)
    return shapely.make_valid(shapely.Polygon(ring), method="structure")


def _round_the_world(ring: Points) -> Points:
    """A ring that ends 360° from where it began encloses the nearer pole."""
    pole = 90.0 if ring[:, 1].mean() > 0 else -90.0
    return np.vstack([ring, [ring[-1, 0], pole], [ring[0, 0], pole]])
