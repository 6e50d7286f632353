import numpy as np
import pytest

from ek80link import acoustics
from ek80link.errors import UsageError


@pytest.mark.parametrize("frequency", [18000, 38000, 333000])
@pytest.mark.parametrize("duration", [0.000256, 0.001024, 0.004096])
@pytest.mark.parametrize("share", [0.388, 0.641, 0.909, 1.0])
@pytest.mark.parametrize("samples", [4, 32])
def test_a_stand_in_has_the_length_asked_for(frequency, duration, share, samples):
    pulse = {"frequency": frequency, "pulse_duration": duration, "sample_rate": 1.5e6}
    filters, slope = acoustics.stand_in(share * duration, sample_interval=duration / samples, **pulse)
    assert filters[0].decimation * filters[1].decimation == round(1.5e6 * duration / samples)
    assert [stage.stage for stage in filters] == [1, 2]
    rebuilt = acoustics.effective_pulse(filters, slope=slope, **pulse)
    assert abs(10 * np.log10(rebuilt / duration / share)) < 0.015


@pytest.mark.parametrize(("duration", "slope"), [(0, 0.1), (1e9, 0.1), (float("nan"), 0.1), (0.001, -1)])
def test_a_senseless_pulse_is_refused(duration, slope):
    with pytest.raises(UsageError, match="makes no sense"):
        acoustics.effective_pulse((), frequency=38000, pulse_duration=duration, slope=slope, sample_rate=None)
