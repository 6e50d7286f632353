"""What the config file's tables share. Each package has its own table, in its `config` module."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo

from ek80link.system import WINDOWS

# A shell would fill these in. Here they would become the name of a folder.
_VARIABLE = re.compile(r"%[A-Za-z_][\w()]+%|\$\{\w+\}|(?<![^\s/\\])\$[A-Za-z_][\w:]*")


class Table(BaseModel):
    """An unknown key is refused, since it is most likely a slip."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True)


def checked_by(parse: Callable[[str], object]) -> AfterValidator:
    """For text that is kept as it was typed, provided that this raises no ValueError."""

    def check(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(check)


def _path(value: object, info: ValidationInfo) -> Path:
    if isinstance(value, Path):
        return value
    if not isinstance(value, str) or not value.strip():
        raise ValueError("should be a path in quotes")
    if re.search(r"[\x00-\x1f]", value):
        raise ValueError("a backslash in double quotes starts an escape; write the path in single quotes")
    if not WINDOWS and re.match(r"[A-Za-z]:[\\/]|\\\\", value):
        raise ValueError(f"{value} is a Windows path, and this machine is not Windows")
    if variable := _VARIABLE.search(value):
        raise ValueError(
            f"{variable[0]} is not filled in here; write the folder out, or start with ~ for home"
        )
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    return folder / os.path.expanduser(value.strip().replace("\\", "/"))


#: A relative one counts from the folder of the config file.
ConfigPath = Annotated[Path, BeforeValidator(_path)]
