"""Real recordings written as EVD and HAC hold the Sv that echopype finds in the originals."""

import io

import numpy as np
import pytest

from ek80link.formats import registry
from ek80link.records import Profile
from tests.support import write_files

echopype = pytest.importorskip("echopype")
pytestmark = pytest.mark.filterwarnings("ignore")

TARGETS = [("evd", {}), ("evd", {"storage": "power", "compress": True}), ("hac", {})]


@pytest.mark.parametrize("name", ["ek80_wbt5_power_D20190822-T161221", "ek80_wbttube2_power_a"])
@pytest.mark.slow
def test_sv_agrees_at_equal_range(samples, name):
    path = samples / f"raw/{name}.raw"
    theirs = echopype.calibrate.compute_Sv(
        echopype.open_raw(path, "EK80"), waveform_mode="CW", encode_mode="power"
    )
    records = list(registry.by_name("raw").read(io.BytesIO(path.read_bytes())))
    for target, options in TARGETS:
        format = registry.by_name(target)
        [file] = write_files(format.writer(**options), records)
        back = format.read(io.BytesIO(file["." + target]))
        profiles = [each for each in back if isinstance(each, Profile) and each.quantity == "Sv"]
        for channel in theirs["channel"].values:
            wanted = theirs.sel(channel=channel).dropna("ping_time", how="all", subset=["Sv"])
            ours = [each for each in profiles if each.channel == channel]
            for profile, sv, ranges in zip(
                ours, wanted["Sv"].values, wanted["echo_range"].values, strict=True
            ):
                count = len(profile.values)
                assert count + 1 == np.isfinite(ranges).sum()
                at = profile.first_range + profile.sample_thickness * np.arange(count)
                # HAC rounds the sample thickness to a micrometre.
                np.testing.assert_allclose(
                    at, ranges[1 : count + 1], rtol=1e-6 if target == "evd" else 1e-4, atol=1e-4
                )
                far = at > 10
                assert far.any()
                np.testing.assert_allclose(profile.values[far], sv[1 : count + 1][far], atol=0.002, rtol=0)
