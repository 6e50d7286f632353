"""What the three routes take. Their numbers come as the text of a URL."""

from typing import Self

from pydantic import ConfigDict, Field, model_validator

from ek80link.errors import UsageError
from ek80link.records import times
from ek80link.service.web.schemas import Asked, Name

MAX_SPAN_S = 3600
#: No echo sounder hears further.
MAX_RANGE_M = 20_000
HALF_THE_WORLD_M = 20_100_000


class _Query(Asked):
    model_config = ConfigDict(strict=False)


class Look(_Query):
    channel: Name | None = Field(default=None, description="An id, or as 38kHz. By default, the first.")
    start: Name | None = Field(
        default=None,
        description="ISO 8601 on the sounder's clock. By default, the span ends at the newest ping.",
    )
    seconds: float = Field(default=120, ge=1, le=MAX_SPAN_S)
    top_m: float = Field(default=0, ge=0, le=MAX_RANGE_M, description="From the transducer.")
    bottom_m: float = Field(default=MAX_RANGE_M, gt=0, le=MAX_RANGE_M)
    thin: bool = Field(default=False, description="A quarter of the pings and of the bins.")

    @model_validator(mode="after")
    def _downwards(self) -> Self:
        if self.top_m >= self.bottom_m:
            raise ValueError("top_m should be less than bottom_m")
        return self

    def span(self, newest: int) -> tuple[int, int]:
        length = times.ticks(self.seconds)
        try:
            start = times.from_iso(self.start.upper()) if self.start else newest - length
        except (ValueError, OverflowError):
            raise UsageError(f"{self.start!r} is not a time: write it as 2024-05-01T14:00Z") from None
        return start, start + length


class Surroundings(_Query):
    latitude: float = Field(default=0, ge=-90, le=90)
    longitude: float = Field(default=0, ge=-180, le=180)
    radius_m: float = Field(default=HALF_THE_WORLD_M, ge=10, le=HALF_THE_WORLD_M)
