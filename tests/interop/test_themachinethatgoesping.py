"""themachinethatgoesping reads our .raw and .all files. Its import alone takes several seconds."""

import asyncio
from importlib import import_module

import numpy as np
import pytest

from ek80link.records import Attitude, Fix, Ping, Swath
from ek80link.records.times import to_datetime
from ek80link.tools.convert import Converter
from ek80sim.scene.world import DRAFT
from tests.interop.recordings import record
from tests.scenarios.ship import M3, M3_PORT
from tests.scenarios.test_real_data import datagrams
from tests.virtual.service import Service
from tests.virtual.sounder import VirtualSounder

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


def their_pings(*paths):
    readers = import_module("themachinethatgoesping").echosounders
    is_raw = paths[0].suffix == ".raw"
    handler = (
        readers.simradraw.SimradRawFileHandler if is_raw else readers.kongsbergall.KongsbergAllFileHandler
    )
    return list(handler(list(map(str, paths)), show_progress=False).get_pings())


def located(pings):
    places = [each.get_geolocation() for each in pings]
    return np.array([(each.latitude, each.longitude, each.z) for each in places])


@pytest.mark.virtual
@pytest.mark.parametrize("dialect", ["field", "spec"])
async def test_it_finds_every_ping_of_the_scene_with_its_position_and_depth(tmp_path, dialect):
    service = await record(tmp_path, dialect=dialect, channels=3, depth=40)
    theirs, ours = their_pings(*service.files(".raw")), service.records(Ping)
    assert [each.get_channel_id() for each in theirs] == [each.channel for each in ours]
    fixes, motions = ({each.time: each for each in service.records(kind)} for kind in (Fix, Attitude))
    for place, their, our in zip(located(theirs), theirs, ours, strict=True):
        assert their.get_timestamp() == pytest.approx(to_datetime(our.time).timestamp(), abs=1e-3)
        fix = fixes[min(fixes, key=lambda time: abs(time - our.time))]
        assert place[:2] == pytest.approx((fix.latitude, fix.longitude), abs=1e-5)
        # The other dialect does not tell the transducer's depth.
        assert place[2] == pytest.approx(DRAFT if dialect == "field" else 0, abs=0.35)
        # It takes the sounder's heave as positive up, so it cannot judge the sign.
        assert abs(their.get_sensor_data_latlon().heave) == pytest.approx(
            abs(motions[our.time].heave), abs=1e-3
        )


@pytest.mark.parametrize(
    "name", ["ek80_wbt5_power_D20190822-T161221", "ek80_gpt1_power", "ek80_wbttube2_power_a"]
)
@pytest.mark.virtual
async def test_a_copy_and_a_recording_of_a_real_file_lie_where_the_original_does(samples, tmp_path, name):
    original = samples / f"raw/{name}.raw"
    wanted = their_pings(original)
    copy = Converter("raw", tmp_path, {}).convert(original).files[0]
    np.testing.assert_array_equal(located(their_pings(copy)), located(wanted))
    service = await record(tmp_path / "live", replay=original)
    places = {(each.get_channel_id(), each.get_timestamp()): each for each in wanted}
    recorded = their_pings(*service.files(".raw"))
    same = [places[each.get_channel_id(), each.get_timestamp()] for each in recorded]
    assert recorded
    np.testing.assert_allclose(located(recorded), located(same), atol=2e-4, rtol=0)


@pytest.mark.virtual
async def test_each_file_of_a_recorded_multibeam_opens_by_itself_with_its_soundings(samples, tmp_path):
    original = samples / "all/0001_20140213_052736_Yolla.all"
    sounder = VirtualSounder()
    sounder.silence()
    service = await Service(tmp_path, sounder, recording="rotate_mb = 1", more=M3).start(wait=False)
    for datagram in datagrams(original):
        sounder.feed(M3_PORT, datagram)
        await asyncio.sleep(0.01)
    await service.stop()
    sounder.close()
    paths = service.files(".all")
    theirs, ours = [each for path in paths for each in their_pings(path)], service.records(Swath, ".all")
    assert len(paths) > 2 and len(theirs) == len(ours) == len(their_pings(original))
    np.testing.assert_allclose(
        located(theirs)[:, :2], located(their_pings(original))[:, :2], atol=1e-5, rtol=0
    )
    for their, our in zip(theirs, ours, strict=True):
        found = np.isfinite(our.depth)
        np.testing.assert_allclose(their.file_data.read_xyz().z[found], our.depth[found], atol=1e-3)
