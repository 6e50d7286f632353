"""What the API takes and gives."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints, model_validator

from ek80link.service.config.cruise import one_line

MAX_NOTE = 1000
MAX_NAME = 200
MAX_TRANSECT_NAME = 80
MAX_WATCHED = 64
MAX_SET = 64


def _no_controls(text: str) -> str:
    if re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]", text):
        raise ValueError("should hold no control characters")
    return text


Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1), AfterValidator(_no_controls)]
Name = Annotated[Text, Field(max_length=MAX_NAME)]
Hold = Annotated[float | None, Field(gt=0, description="Put the earlier state back after so many seconds.")]


class Asked(BaseModel):
    """A misspelt key or a value of another type is refused, never guessed at."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Nothing(Asked):
    pass


class Search(Asked):
    pattern: str = Field(default="", max_length=MAX_NAME, description="Part of a name, or as *Pulse*.")


class Digests(Asked):
    since: Name = Field(default="1d", description="How far back, as 6h.")
    after: str = Field(default="0", pattern=r"^[0-9]{1,18}$", description="The last id of the page before.")


class Picture(Asked):
    id: str = Field(pattern=r"^[0-9]{1,18}$", description="That of a digest.")


class Watched(Asked):
    name: list[Name] = Field(min_length=1, max_length=MAX_WATCHED)


class Change(Asked):
    who: Text | None = Field(default=None, max_length=80, description="For the journal.")


class Switch(Change):
    on: bool


class TimedSwitch(Switch):
    seconds: Hold = None


class Lift(Change):
    given: str = Field(max_length=MAX_NAME, description="The inhibit's `time`, as status gives it.")


class NewInhibit(Change):
    """With `seconds` or `until` it ends by itself."""

    reason: Text | None = Field(default=None, max_length=MAX_NAME)
    seconds: float | None = Field(default=None, gt=0)
    until: Name | None = Field(default=None, description="ISO 8601. Without a zone, it is UTC.")

    @model_validator(mode="after")
    def _one_end(self) -> Self:
        if self.seconds and self.until:
            raise ValueError('give either "seconds" or "until"')
        return self


class NewInterval(Change):
    """Either `seconds` or `mode`."""

    seconds: float | None = Field(default=None, gt=0)
    mode: Literal["auto", "max"] | None = None
    start: bool = Field(default=False, description="Also start pinging; needed to leave Single step.")

    @model_validator(mode="after")
    def _one(self) -> Self:
        if (self.seconds is None) == (self.mode is None):
            raise ValueError('give either "seconds" or "mode"')
        return self


Settable = int | float | bool | Annotated[str, AfterValidator(_no_controls)] | list[int | float]


class NewValue(Change):
    value: Settable


class NewValues(Change):
    values: dict[Name, Settable] = Field(min_length=1, max_length=MAX_SET)


class Preset(Change):
    name: Name
    seconds: Hold = None


class Release(Change):
    what: Literal["interval", "pinging", "all"] = "all"


class Verdict(Change):
    accept: bool = Field(description="Restore the saved state, or else forget it.")


class NewNote(Change):
    text: Text = Field(max_length=MAX_NOTE)


TransectName = Annotated[Text, Field(max_length=MAX_TRANSECT_NAME), AfterValidator(one_line)]
Past = Annotated[
    Name | None, Field(description='As "2024-05-01T14:00Z", "14:00" or "15m ago". UTC by default.')
]


class NewTransect(Change):
    """With `at` and `until` it is one that is over, and the one under way goes on."""

    name: TransectName
    at: Past = None
    until: Past = None

    @model_validator(mode="after")
    def _both_ends(self) -> Self:
        if self.until and not self.at:
            raise ValueError('"until" goes with "at"')
        return self


class TransectEnd(Change):
    at: Past = None


class WhichTransect(Change):
    transect: Name = Field(description="Its id, or its name if no other has that.")


class TransectCorrection(WhichTransect):
    name: TransectName | None = None
    start: Past = None
    end: Past = None
    reopen: bool = Field(default=False, description="It has not ended after all.")

    @model_validator(mode="after")
    def _a_change(self) -> Self:
        if not (self.name or self.start or self.end or self.reopen) or (self.end and self.reopen):
            raise ValueError('give any of "name", "start", and "end" or "reopen"')
        return self


class NewSubscription(Change):
    request: Text = Field(max_length=2000, examples=["BottomDetection,ChannelID=38kHz"])


class Failure(BaseModel):
    error: str = Field(description="The cause and the remedy.")
    kind: str = Field(examples=["inhibited", "unknown_parameter"])


class State(BaseModel):
    on: bool | None = Field(description="Null when it is not known.")


class Reading(BaseModel):
    name: str
    value: Any
    text: str = Field(description="The value as the sounder writes it.")
    still_reads: str | None = Field(None, description="Only after a set that shows at the next ping.")


class Entry(BaseModel):
    name: str
    type: str
    unit: str
    limits: list[float] | None = Field(description="Advisory.")
    choices: list[Any]
    read_only: bool
    description: str
    value: Any = Field(default=None, description="Absent if the sounder does not give it.")


class Line(BaseModel):
    """One of the JSON lines. Blank lines keep the stream alive, and a Failure ends it."""

    type: str
    time: str | None


class Done(BaseModel):
    time: str
