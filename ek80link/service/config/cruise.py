"""The [cruise] table: what an archive needs to know of the recordings."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from ek80link.formats.common.cruise import MAX_CHARACTERS
from ek80link.runtime.config import Table


def one_line(text: str) -> str:
    """No header has a place for a control character, and XML has none for the last two."""
    if re.search(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]", text):
        raise ValueError("should be one line of text, with no control characters")
    return text


_Line = Annotated[str, Field(max_length=MAX_CHARACTERS), AfterValidator(one_line)]


class CruiseConfig(Table):
    name: _Line = ""
    ship: _Line = ""
    area: _Line = ""
    institution: _Line = ""
    scientist: _Line = ""
