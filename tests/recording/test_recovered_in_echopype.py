"""An outside reader's opinion of rotated and recovered files."""

import numpy as np
import pytest

from ek80link.records import Ping
from tests.recording.support import pings, record, settle, started, submit


def test_echopype_opens_a_torn_recording_with_its_rebuilt_companions(tmp_path):
    echopype = pytest.importorskip("echopype")
    sent = list(pings(range(4)))
    recorder = started(tmp_path / "live")
    submit(recorder, sent)
    settle(recorder)
    (raw,) = (tmp_path / "live").glob("*.raw.part")
    (tmp_path / raw.name).write_bytes(raw.read_bytes()[:-2])
    recorder.close()
    record(tmp_path, [])
    data = echopype.open_raw(tmp_path / raw.stem, "EK80", include_bot=True, include_idx=True)
    power = data["Sonar/Beam_group1"]["backscatter_r"].values.squeeze()
    expected = np.array([each.power for each in sent if isinstance(each, Ping)])
    assert np.allclose(power[0], expected[::2])
    assert np.allclose(power[1, :3], expected[1::2][:3])
    assert np.isnan(power[1, 3]).all()
