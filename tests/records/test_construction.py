import copy
import inspect
import pickle
from dataclasses import FrozenInstanceError, astuple, dataclass, field, replace

import pytest

from ek80link.records import Fix, Record
from ek80link.records.construction import quick_init


def test_a_record_is_made_as_any_frozen_dataclass_is():
    fix = Fix(7, "gps", longitude=5.0, latitude=60.0, quality=2)
    assert type(fix) is Fix
    assert astuple(fix) == (7, "gps", 60.0, 5.0, False, "", 2, None, None)
    assert astuple(pickle.loads(pickle.dumps(fix))) == astuple(copy.copy(fix)) == astuple(fix)
    assert replace(fix, time=8).time == 8
    assert inspect.signature(Fix).parameters["latitude"].annotation is float
    with pytest.raises(FrozenInstanceError):
        fix.latitude = 0.0
    with pytest.raises(TypeError, match=r"Fix.__init__\(\) missing .* 'longitude'"):
        Fix(7, "gps", 60.0)


def test_a_user_may_subclass_a_record():
    class Plain(Fix):
        pass

    @dataclass(frozen=True)
    class Surveyed(Fix):
        height: float = 0.0

    assert Plain(7, "gps", 60.0, 5.0).longitude == 5.0
    assert Surveyed(7, "gps", 60.0, 5.0, height=3.0).height == 3.0


@pytest.mark.parametrize(
    "namespace",
    [
        {"extra": field(default_factory=list)},
        {"extra": field(default=0, kw_only=True)},
        {"extra": field(default=0, init=False)},
        {"__post_init__": lambda self: None},
    ],
)
def test_a_class_whose_init_must_do_more_is_refused(namespace):
    made = type("Odd", (Record,), {"__annotations__": {"extra": object}, **namespace})
    with pytest.raises(TypeError, match="Odd needs more"):
        quick_init(dataclass(frozen=True, slots=True)(made))
