"""The one list of formats.

To add a format, write a module that holds its `FORMAT` (see `base`), and give it an entry here. The config's
`formats` and tables, the recorder, recovery, `read`, `inspect`, `verify` and `convert` with its options and
help all follow from that. A format's module is imported only when it is used, and this one loads neither
numpy nor pydantic, because `--help` needs it.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from ek80link.errors import FormatError

if TYPE_CHECKING:
    from ek80link.formats.base import Format
    from ek80link.records import Record

SNIFF_BYTES = 4096
#: A target of `convert` that is arrays, not a stream of records, and so has no entry. See `tools.arrays`.
#: Only an ADCP's can be read. A suffix does not tell those from the rest, so none is looked for in a folder.
NETCDF = "nc"
_NETCDF_MODULE = "ek80link.formats.adcp.ices_reader"


@dataclass(frozen=True, slots=True)
class Option:
    """A keyword of a format's writer. It is a key of [recording.<format>], and an option of `convert`."""

    keyword: str
    flag: str
    #: The writer's own. False makes the option a switch.
    default: str | bool | None = None
    #: With none, any text will do.
    choices: tuple[str, ...] = ()
    #: For `--help`, which otherwise lists the choices.
    help: str = ""
    metavar: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Entry:
    """What must be known of a format before its module is imported."""

    #: Holds its `FORMAT`.
    module: str
    #: It may be listed in `recording.formats`, and then gets the sounder's stream.
    records_pings: bool = False
    #: The name of the record type for which each feed or subscription gets a file of this format.
    records_feed: str | None = None
    #: What a file must hold to become one. None if `convert` does not write it.
    needs: str | None = None
    options: tuple[Option, ...] = ()
    readable: bool = True
    #: Its records cannot be mistaken, so a file with a ruined start is known by its suffix and one of them.
    framed: bool = False


#: By name, which is also the main file's suffix. A file is tried against them in this order: surest first.
ENTRIES = {
    "raw": Entry(
        module="ek80link.formats.raw",
        records_pings=True,
        needs="an EK80's own power samples and settings, which only an EK80 .raw holds",
        framed=True,
    ),
    "evd": Entry(
        module="ek80link.formats.evd",
        records_pings=True,
        needs="single-beam echoes or single targets",
        options=(
            Option("version", "--evd-version", "2.0", ("2.0", "5.0"), metavar="V"),
            Option("storage", "--storage", "Sv", ("Sv", "TS", "power"), metavar="AS"),
            Option("precision", "--precision", "float", ("float", "double"), metavar="P"),
            Option("compress", "--compress", False, help="compress the samples"),
        ),
        framed=True,
    ),
    "hac": Entry(
        module="ek80link.formats.hac",
        records_pings=True,
        needs="single-beam echoes or single targets",
        framed=True,
    ),
    "all": Entry(module="ek80link.formats.kongsberg_all", records_feed="MultibeamDatagram", framed=True),
    "adcp": Entry(module="ek80link.formats.adcp", records_feed="AdcpDatagram", framed=True),
    "xtf": Entry(
        module="ek80link.formats.xtf",
        records_pings=True,
        needs="echoes or multibeam soundings",
        options=(Option("raw_serial", "--raw-serial", False, help="sentences as standard serial packets"),),
    ),
    "jsonl": Entry(module="ek80link.formats.text.jsonl", records_feed="Delivery"),
    "nmea": Entry(module="ek80link.formats.text.sensor_log", records_feed="Sentence"),
    "xyz": Entry(
        module="ek80link.formats.text.xyz",
        records_pings=True,
        needs="seabed depths with positions",
        options=(Option("channel", "--channel", help="which channel, by id or as 38kHz", metavar="ID"),),
    ),
    "csv": Entry(
        module="ek80link.formats.text.csv",
        needs="positions (--table track), seabed depths (--table depths) or multibeam (--table soundings)",
        options=(Option("table", "--table", "track", ("track", "depths", "soundings"), metavar="NAME"),),
        readable=False,
    ),
}


def readable() -> list[str]:
    return [name for name, entry in ENTRIES.items() if entry.readable]


def ping_formats() -> list[str]:
    """What `recording.formats` may list."""
    return [name for name, entry in ENTRIES.items() if entry.records_pings]


def targets() -> list[str]:
    """What `convert` writes."""
    return [name for name, entry in ENTRIES.items() if entry.needs]


def by_name(name: str) -> "Format":
    found: Format = import_module(_NETCDF_MODULE if name == NETCDF else ENTRIES[name].module).FORMAT
    return found


def for_feed(kind: "type[Record]") -> "Format":
    """The format in which a feed's or subscription's records of this type are kept."""
    return by_name(next(name for name, entry in ENTRIES.items() if entry.records_feed == kind.__name__))


def by_content(head: bytes) -> "Format":
    """The format of a file that starts with these bytes."""
    for name in (*readable(), NETCDF):
        if by_name(name).sniff(head):
            return by_name(name)
    if not head:
        raise FormatError("the file is empty")
    raise FormatError(f"its content is in none of the known formats ({', '.join(readable())}, {NETCDF})")
