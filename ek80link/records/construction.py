"""A quicker `__init__` for the frozen records of which a file holds thousands."""

import dataclasses
import functools
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)


def quick_init(cls: _Class) -> _Class:
    """Goes above `@dataclass(frozen=True, slots=True)`, and changes nothing but the speed.

    A frozen dataclass has `object.__setattr__` look up each field's slot by name, for every instance. With
    the slots looked up once, making a record takes little over half as long.
    """
    fields = dataclasses.fields(cls)
    if hasattr(cls, "__post_init__") or any(
        each.kw_only or not each.init or each.default_factory is not dataclasses.MISSING for each in fields
    ):
        raise TypeError(f"{cls.__name__} needs more of its __init__ than to store positional arguments")
    names = [each.name for each in fields]
    scope: dict[str, Any] = {f"set_{name}": getattr(cls, name).__set__ for name in names}
    # Only source text can give a function named arguments. `dataclass` makes its own in the same way.
    body = "".join(f"\n    set_{name}(self, {name})" for name in names)
    exec(f"def __init__(self, {', '.join(names)}):{body}", scope)
    usual = vars(cls)["__init__"]
    quick = scope["__init__"]
    quick.__defaults__ = usual.__defaults__
    type.__setattr__(cls, "__init__", functools.update_wrapper(quick, usual))
    return cls
