"""The names in a recording folder."""

import re
from functools import lru_cache
from typing import NamedTuple

from ek80link.formats import registry
from ek80link.formats.base import Format
from ek80link.records import times

MANIFEST = "manifest.md5"
JOURNAL = "journal.jsonl"
#: The subfolder for copies of the EK80's own files.
OWN_FILES = "ek80"
#: The subfolder of a mirror for what was recorded in the fallback folder.
FALLBACK = "fallback"
#: Ends the name of a file that is not closed yet.
PART = ".part"
#: Ends the name of the bytes that recovery could not keep in a file.
CUT = ".cut"
MAX_SOURCE_BYTES = 64

_RECORDING = re.compile(r"(.+-D\d{8}-T\d{6})(?:z+(\d{3,}))?(\.[a-z]+)(\.part)?")
_DRAFT = re.compile(r"(.*/|)\.([^/]+)\.copy")


class Name(NamedTuple):
    """The name of a recorded file."""

    #: Prefix, source, date and time.
    base: str
    #: How many files of this base came before it.
    serial: int
    suffix: str
    is_part: bool


def parse(name: str) -> Name | None:
    found = _RECORDING.fullmatch(name)
    if not found:
        return None
    parsed = Name(found[1], int(found[2] or 0), found[3], bool(found[4]))
    return parsed if name.startswith(stem(parsed.base, parsed.serial) + ".") else None


def is_housekeeping(name: str) -> bool:
    """Whether it is one of the files that the service keeps beside the recordings and the journal."""
    return name.startswith((".ek80link", MANIFEST, "ek80link-state.json", "ek80link-token")) or name.endswith(
        CUT
    )


def safe(text: str) -> str:
    """A user's word as part of a file's name."""
    return re.sub(r"[^\w.+-]", "_", text).encode()[:MAX_SOURCE_BYTES].decode(errors="ignore")


def base(prefix: str, source: str | None, time: int) -> str:
    if source is not None:
        prefix = f"{prefix}-{safe(source)}"
    return f"{prefix}-{times.to_datetime(time or times.now()):D%Y%m%d-T%H%M%S}"


def stem(base: str, serial: int) -> str:
    """`z` sorts after the dot and after every suffix, in byte order and in locales that skip punctuation."""
    if not serial:
        return base
    digits = f"{serial:03}"
    return base + "z" * (len(digits) - 2) + digits


def draft(name: str) -> str:
    """The hidden name that a mirror's copy has until it is checked and listed."""
    subfolder, slash, file = name.rpartition("/")
    return f"{subfolder}{slash}.{file}.copy"


def of_draft(name: str) -> str | None:
    """The name that a draft is to get. None if it is no draft."""
    found = _DRAFT.fullmatch(name)
    return found[1] + found[2] if found else None


@lru_cache(maxsize=64)
def format_of(suffix: str) -> Format | None:
    """The format that records files with this suffix. An unfinished file may be too short to tell."""
    if suffix[1:] in registry.readable():
        return registry.by_name(suffix[1:])
    formats = map(registry.by_name, registry.readable())
    return next((format for format in formats if suffix in format.writer().suffixes), None)
