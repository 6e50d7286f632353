"""The zones' outlines: small, near to the truth, and whole across 180°."""

import gzip
import json

import numpy as np
import pytest
import shapely

from ek80link.control.config import Zone
from ek80link.navigation.geodesy import METRES_A_DEGREE
from ek80link.navigation.outlines import MAX_PARTS
from ek80link.navigation.track import Position
from ek80link.records.plain import plain
from ek80link.service.review.zones import around
from tests.service.running import running


def save(path, kind, coordinates, name="Reserve"):
    geometry = {"type": kind, "coordinates": coordinates}
    path.write_text(json.dumps({"type": "Feature", "properties": {"name": name}, "geometry": geometry}))
    return path


def zone(folder, kind, coordinates, **keys):
    return Zone.model_validate({"file": save(folder / "zone.json", kind, coordinates), **keys})


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def covers(found, latitude, longitude):
    polygons = (shapely.Polygon(each.rings[0], each.rings[1:]) for each in found.zones)
    return any(each.contains(shapely.Point(latitude, longitude)) for each in polygons)


@pytest.mark.slow
@pytest.mark.parametrize("radius_m", [300, 5_000, 200_000])
def test_100_000_vertices_cost_a_few_kilobytes_and_stay_within_the_stated_tolerance(tmp_path, radius_m):
    angles = np.linspace(0, 2 * np.pi, 100_000, endpoint=False)
    jagged = np.random.default_rng(1).normal(0, 0.0002, len(angles))
    radii = 0.5 + 0.1 * np.sin(9 * angles) + 0.01 * np.sin(200 * angles) + jagged
    ring = np.column_stack([5 + radii * np.cos(angles), radii * np.sin(angles)])
    found = around(Position(0, 5.5), radius_m, [zone(tmp_path, "Polygon", [ring.tolist()])])
    assert len(gzip.compress(json.dumps(plain(found)).encode())) < 4000
    drawn = shapely.MultiLineString([points for each in found.zones for points in each.rings])
    in_view = ring[np.abs(ring - (5.5, 0)).max(axis=1) * METRES_A_DEGREE < radius_m]
    miss_m = shapely.distance(shapely.points(in_view[:, ::-1]), drawn).max() * METRES_A_DEGREE
    assert miss_m <= found.tolerance_m < radius_m / 3


@pytest.mark.parametrize("longitude", [179.99, -179.99])
@pytest.mark.parametrize(
    "polygons", [[[box(179.9, 10, -179.9, 11)]], [[box(179.9, 10, 180, 11)], [box(-180, 10, -179.9, 11)]]]
)
def test_a_zone_across_180_lies_on_both_sides_of_the_ship(tmp_path, polygons, longitude):
    found = around(Position(10.5, longitude), 50_000, [zone(tmp_path, "MultiPolygon", polygons)])
    assert [covers(found, 10.5, longitude + east) for east in (-0.2, -0.05, 0.05, 0.2)] == [0, 1, 1, 0]


def test_a_hole_stays_one_and_a_zone_beyond_its_margin_is_not_sent(tmp_path):
    ringed = zone(tmp_path, "Polygon", [box(4, 59, 6, 61), box(4.99, 59.99, 5.01, 60.01)])
    found = around(Position(60, 5), 5000, [ringed])
    assert (covers(found, 60, 5), covers(found, 60.02, 5)) == (False, True)
    for margin_m, count in ((9000, 1), (1000, 0)):
        buoy = zone(tmp_path, "Point", [5, 60.1], margin_m=margin_m)
        assert [each.rings for each in around(Position(60, 5), 5000, [buoy]).zones] == [[[[60.1, 5]]]] * count


def test_of_many_islands_the_nearest_are_sent_and_the_rest_counted(tmp_path):
    islands = [[box(n / 100, 0, n / 100 + 1e-5, 1e-5)] for n in range(100, 0, -1)]
    found = around(Position(0, 0), 500_000, [zone(tmp_path, "MultiPolygon", islands)])
    assert (len(found.zones), found.left_out) == (MAX_PARTS, 100 - MAX_PARTS)
    assert found.zones[0].rings[0][0] == [0, 0.01]


@pytest.mark.virtual
async def test_the_route_follows_a_reload(tmp_path):
    save(tmp_path / "zone.json", "Polygon", [box(4, 59, 6, 61)])
    async with running(tmp_path, more='[[control.zones]]\nfile = "zone.json"\naction = "passive"') as api:
        (before,) = (await api.ask("GET", "/api/zones"))[1]["zones"]
        save(tmp_path / "zone.json", "LineString", [[1, 2], [3, 4]], "Cable")
        await api.ask("POST", "/api/reload")
        (after,) = (await api.ask("GET", "/api/zones"))[1]["zones"]
    assert (before["name"], before["action"], before["has_area"]) == ("Reserve", "passive", True)
    assert (after["name"], after["has_area"], after["rings"]) == ("Cable", False, [[[2, 1], [4, 3]]])
