"""Writes docs/reference/records.md from the `#:` comments on the public records' fields, for `make docs`."""

import inspect
import re
from itertools import groupby

import ek80link

MODULES = ("echoes", "settings", "cruise", "navigation", "multibeam", "adcp", "results", "base")
#: Fields that the introduction explains once, wherever their comment begins so.
COMMON = {
    "channel": "The channel's id.",
    "source": ("A feed's name", "The feed's name"),
    "surplus": "Bytes that the sounder sent",
    "from_sentence": "A text Sentence",
    "xml": "The XML of",
}
INTRODUCTION = """\
# Records

<!-- Made from ek80link/records by `make docs`. -->

Each `Record` has a `time` in 100 ns ticks since 1601, UTC, or 0 if its source gives none.
`ek80link.to_datetime` converts it. `None` means unknown. Arrays are never reused, and may be read-only.
These fields mean the same wherever they are only named:

- `channel` is the channel's id, and `source` a feed's name, "sounder", or empty for a file.
- `surplus` holds bytes that the sounder sent beyond the documented ones.
- `from_sentence` means that a text `Sentence` in the stream says the same.
- `xml` is a `.raw` file's own, kept so that a rewrite loses nothing.
"""


def described(kind):
    """Each field that the class itself declares, and each property that has a docstring."""
    for comment, name in re.findall(r"(?m)((?:^    #: .*\n)+)    (\w+): ", inspect.getsource(kind)):
        yield name, " ".join(comment.replace("#:", "").split())
    for name, member in vars(kind).items():
        if isinstance(member, property) and member.__doc__:
            yield name, member.__doc__


def listed(names):
    return ", ".join(f"`{name}`" for name in names)


def section(kind):
    fields = dict(described(kind))
    common = [name for name, text in fields.items() if text.startswith(COMMON.get(name, ()))]
    summary = " ".join(inspect.getdoc(kind).split())
    if (base := kind.__base__) not in (object, ek80link.Record):
        summary += f" It has the fields of `{base.__name__}` too."
    if common:
        summary += f" It has {listed(common)}, and:"
    alike = groupby((name for name in fields if name not in common), key=fields.get)
    lines = "".join(f"- {listed(names)}: {text}\n" for text, names in alike)
    return f"\n## {kind.__name__}\n\n{summary}\n\n{lines}"


def page():
    exported = (getattr(ek80link, name) for name in ek80link.__all__ if name != "Record")
    kinds = [each for each in exported if isinstance(each, type) and ".records." in each.__module__]
    kinds.sort(key=lambda kind: (MODULES.index(kind.__module__.split(".")[-1]), inspect.findsource(kind)[1]))
    return INTRODUCTION + "".join(map(section, kinds))
