"""A warning needs a lasting change, comes once, and ends."""

import pytest

from ek80link.survey.quality import Tally
from ek80link.survey.quality.tally import Measure
from ek80link.survey.quality.watch import USUAL_SPANS, Watch


class Minutes:
    def __init__(self):
        self.watch, self.now, self.changes = Watch("38", 0.0), 0.0, []

    def pass_(self, count, knots=None, **values):
        for _ in range(count):
            self.now += 60
            tally = Tally(60)
            for name, value in values.items():
                tally.add(Measure(name), [value] * 60)
            self.changes += self.watch.take(tally, knots, self.now)
        return [str(each) for each in self.watch.warnings()]


def test_a_share_that_hovers_at_its_limit_warns_once():
    minutes = Minutes()
    for _ in range(5):
        assert not minutes.pass_(2, bubble_share=0.9) + minutes.pass_(1, bubble_share=0.1)
    assert "about 20% of pings" in minutes.pass_(3, bubble_share=0.2)[0]
    for _ in range(5):
        assert minutes.pass_(4, bubble_share=0) and minutes.pass_(9, bubble_share=0.1)
    assert not minutes.pass_(5, bubble_share=0)
    assert [(trouble, bool(warning)) for trouble, warning in minutes.changes] == [
        ("bubbles", True),
        ("bubbles", False),
    ]


def test_a_warning_ends_when_it_can_no_longer_be_told():
    minutes = Minutes()
    assert minutes.pass_(3, interference_share=0.5) and not minutes.pass_(5)


@pytest.mark.parametrize(
    ("knots", "bubbles", "cause"), [(5, 0, "machinery"), (11, 0, "speed, 11 knots"), (5, 0.5, "the weather")]
)
def test_a_rise_in_noise_names_its_cause(knots, bubbles, cause):
    minutes = Minutes()
    minutes.pass_(2, 4, noise_db=-140)
    warning = minutes.pass_(3, knots, noise_db=-131, bubble_share=bubbles)[0]
    assert "rose by 9 dB" in warning and cause in warning


def test_a_rise_stands_for_six_hours_and_is_then_usual():
    minutes = Minutes()
    minutes.pass_(2, noise_db=-140)
    assert minutes.pass_(USUAL_SPANS - 1, noise_db=-130) and not minutes.pass_(7, noise_db=-130)
    assert minutes.pass_(3, noise_db=-122)


def test_a_slow_rise_is_found():
    minutes = Minutes()
    assert any(minutes.pass_(1, noise_db=-140 + minute / 10) for minute in range(150))


def test_a_bound_that_rises_is_no_rise_in_noise():
    minutes = Minutes()
    minutes.pass_(5, noise_db=-140)
    assert not minutes.pass_(20, noise_db=-110, noise_is_bound=1)
    assert minutes.pass_(3, noise_db=-130, noise_is_bound=0)
