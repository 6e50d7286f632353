"""What every warning shares."""

from dataclasses import dataclass, field
from typing import dataclass_transform


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
class HealthWarning:
    """A subclass is a frozen dataclass."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)
        WARNINGS.append(cls)


#: Every kind of warning.
WARNINGS: list[type[HealthWarning]] = []
