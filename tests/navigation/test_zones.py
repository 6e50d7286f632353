"""Zones from GeoJSON as it is really saved, and the distance to them."""

import json
import math

import pytest
from geographiclib.geodesic import Geodesic
from hypothesis import given, settings
from hypothesis import strategies as st

from ek80link.errors import UsageError
from ek80link.navigation import geojson
from ek80link.navigation.track import Position
from ek80link.navigation.zones import Areas


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def feature(geometry, **properties):
    return {"type": "Feature", "properties": properties or None, "geometry": geometry}


def collection(*features, **more):
    return {"type": "FeatureCollection", "features": list(features), **more}


def named(crs):
    return {"type": "name", "properties": {"name": crs}}


@pytest.fixture
def areas(tmp_path):
    def load(content, encoding="utf-8"):
        path = tmp_path / "reserve.geojson"
        path.write_bytes((content if isinstance(content, str) else json.dumps(content)).encode(encoding))
        return Areas(path)

    return load


def inside(areas, *places):
    return [areas.nearest(Position(*each)).distance_m == 0 for each in places]


SQUARE = box(5, 60, 6, 61)
WAYS_TO_SAVE = {
    "a bare geometry": polygon(SQUARE),
    "clockwise": polygon(SQUARE[::-1]),
    "not closed": polygon(SQUARE[:-1]),
    "heights": polygon([[*each, -30.0, None][: 3 + place % 2] for place, each in enumerate(SQUARE)]),
    "numbers as text": polygon([list(map(str, each)) for each in SQUARE]),
    "other letter case": {"Type": "POLYGON", "Coordinates": [SQUARE]},
    "a closed line": {"type": "LineString", "coordinates": SQUARE},
    "drawn round twice": polygon(SQUARE + SQUARE),
    "empty features": collection(feature(None), feature(polygon()), feature(polygon(SQUARE))),
    "a list of features": [feature(polygon(SQUARE))],
    "a collection of geometries": {"type": "GeometryCollection", "geometries": [polygon(SQUARE)]},
    "a feature to a line": "\r\n".join("\x1e" + json.dumps(feature(polygon(SQUARE))) for _ in range(2))
    + "\n\n",
    **{
        crs: collection(feature(polygon(SQUARE)), crs=named(crs))
        for crs in ("urn:ogc:def:crs:OGC:1.3:CRS84", "EPSG:4326", "urn:ogc:def:crs:EPSG::4326")
    },
}


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_way_to_save_a_square_gives_the_same_one(areas, way, encoding):
    found = areas(WAYS_TO_SAVE[way], encoding)
    assert inside(found, (60.5, 5.5), (60.5, 6.1)) == [True, False]
    assert found.nearest(Position(59.99, 5.5)).distance_m == pytest.approx(1114.1, abs=0.1)
    assert found.bounds()[0][1:] == (5, 60, 6, 61, True)


def test_holes_islands_and_names(areas):
    islands = {
        "type": "MultiPolygon",
        "coordinates": [[box(10, 0, 11, 1)], [box(12, 0, 13, 1), box(20, 0, 21, 1)]],
    }
    found = areas(
        collection(
            feature(polygon(box(0, 0, 3, 3), box(1, 1, 2, 2)), ORIG_NAME="x", NAME="Lophelia\n reef"),
            feature(islands, id=7),
            feature({"type": "Point", "coordinates": [30, 0]}, site_name="Mooring"),
        )
    )
    assert inside(found, (0.5, 0.5), (1.5, 1.5), (0.5, 11.5), (0.5, 12.5), (0.5, 20.5)) == [1, 0, 0, 1, 1]
    assert found.nearest(Position(1.5, 1.001)) == ("Lophelia reef", pytest.approx(111.3, abs=0.1))
    assert found.nearest(Position(0, 30.001)) == ("Mooring", pytest.approx(111.3, abs=0.1))
    assert [(each.name, each.has_area) for each in found.bounds()][1:] == [
        ("reserve 2", True),
        ("Mooring", False),
    ]


@pytest.mark.parametrize(
    "geometry",
    [
        polygon(box(179, -1, -179, 1)),
        polygon(box(-179, -1, 179, 1)),
        polygon(box(179, -1, 181, 1)),
        polygon(box(-181, -1, -179, 1)),
        polygon([[179, -1], [180, -1], [-180, -1], [-179, -1], [-179, 1], [-180, 1], [180, 1], [179, 1]]),
        {"type": "MultiPolygon", "coordinates": [[box(179, -1, 180, 1)], [box(-180, -1, -179, 1)]]},
    ],
)
def test_across_180_degrees(areas, geometry):
    found = areas(geometry)
    assert inside(found, (0, 179.5), (0, 180), (0, -179.5), (0, 0), (0, 178)) == [1, 1, 1, 0, 0]
    assert found.nearest(Position(0, -178.99)).distance_m == pytest.approx(1113.2, abs=0.1)
    assert found.bounds()[0][1:5] == (179, -1, -179, 1)


def test_a_hole_beyond_180_degrees(areas):
    found = areas(polygon(box(178, -2, -178, 2), box(-179.5, -1, -179, 1)))
    assert inside(found, (0, -179.25), (0, -178.5)) == [False, True]


@pytest.mark.parametrize(
    "ring",
    [
        box(-180, -90, 180, -60),
        [[x, -60] for x in (0, 90, 179, -90, 0)],
        [[-180, -90], *([x, -60] for x in range(-180, 181, 30)), [180, -90], [-180, -90]],
    ],
)
def test_all_south_of_sixty_degrees(areas, ring):
    found = areas(polygon(ring))
    assert inside(found, (-61, 0), (-61, 179.9), (-75, -100), (-59, 0), (70, 0)) == [1, 1, 1, 0, 0]


@settings(max_examples=30)
@given(st.floats(-80, 80), st.floats(-180, 180), st.floats(0, 360), st.floats(1, 20_000))
@pytest.mark.slow
def test_the_distance_to_a_circle_is_that_to_its_centre_less_its_radius(
    tmp_path_factory, latitude, longitude, bearing, metres
):
    def away(degrees, distance):
        point = Geodesic.WGS84.Direct(latitude, longitude, degrees, distance)
        return Position(point["lat2"], point["lon2"])

    path = tmp_path_factory.mktemp("zones") / "circle.json"
    path.write_text(json.dumps(polygon([away(each, 2000)[::-1] for each in range(360)])))
    assert Areas(path).nearest(away(bearing, 2000 + metres)).distance_m == pytest.approx(metres, abs=0.3)


@pytest.mark.slow
def test_a_hundred_thousand_vertices(areas):
    turns = (2 * math.pi * each / 100_000 for each in range(100_000))
    found = areas(polygon([[math.cos(each), math.sin(each)] for each in turns]))
    assert found.nearest(Position(0, 1.01)).distance_m == pytest.approx(1113.2, abs=0.1)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (collection(feature(polygon(SQUARE)), crs=named("urn:ogc:def:crs:EPSG::32631")), "EPSG::32631"),
        (collection(feature(polygon(SQUARE)), crs=named("WGS 84 / UTM zone 31N")), "UTM zone 31N"),
        (polygon(SQUARE) | {"crs": {"type": "EPSG", "properties": {"code": 4230}}}, "EPSG:4230"),
        (polygon(box(500_000, 6_600_000, 510_000, 6_610_000)), "seem projected"),
        (polygon(box(40, -125, 41, -124)), "Latitude seems to come first"),
        ({"spatialReference": {"wkid": 4326}, "features": []}, "Esri JSON"),
        ({"type": "Topology"}, "topology is not one of GeoJSON's"),
        ('<?xml version="1.0"?><kml/>', "not GeoJSON"),
        (json.dumps(polygon(SQUARE))[:-9], "not GeoJSON"),
        (polygon(*SQUARE), "not nested as its type needs"),
        (polygon([[0, 0], [1, math.nan], [1, 1]]), "no longitude and latitude"),
        (polygon([[0, 0], [1, 1]]), "fewer than three"),
        (collection(), "holds no area"),
        ("", "holds no area"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=lambda each: each[:30] if isinstance(each, str) else "",
)
def test_what_cannot_be_trusted_is_refused_by_name(areas, content, cause):
    with pytest.raises(UsageError, match=f"reserve.geojson: .*{cause}"):
        areas(content)


def test_too_many_vertices_are_refused(areas, monkeypatch):
    monkeypatch.setattr(geojson, "MAX_VERTICES", 4)
    with pytest.raises(UsageError, match="over 4 vertices"):
        areas(polygon(SQUARE))


def test_a_band_round_the_world(areas):
    found = areas(polygon([[-180, -60], [180, -60], [180, -70], [0, -70], [-180, -70], [-180, -60]]))
    assert inside(found, (-65, 0), (-65, 180), (-75, 0), (-59, 0)) == [1, 1, 0, 0]
