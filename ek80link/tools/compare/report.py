"""The outcome of a comparison, for people and as JSON."""

from collections.abc import Iterator
from dataclasses import asdict

from ek80link.records.times import to_iso
from ek80link.survey.comparison import ChannelResult, Difference, Result
from ek80link.tools.compare.matching import Extent, Outcome

#: These get a line even when they agree. The settings share one.
_ALWAYS_SHOWN = (
    "power",
    "angles",
    "Sv",
    "range of the echoes",
    "complex samples",
    "bottom",
    "position",
    "heave",
)
_EXPECTED = ("power", "angles", "Sv", "bottom", "position", "heave")


def as_json(outcome: Outcome, errors: list[str]) -> dict[str, object]:
    result = outcome.result
    return {
        "v": 1,
        "agrees": result.agrees and not errors,
        "matched": result.matched,
        "compared": result.compared,
        "ours": _extent_json(outcome.ours),
        "theirs": _extent_json(outcome.theirs),
        "channels": [_channel_json(each) for each in result.channels],
        "causes": [asdict(each) for each in result.causes],
        "errors": errors,
    }


def _iso(time: int | None) -> str | None:
    return None if time is None else to_iso(time)


def _extent_json(extent: Extent) -> dict[str, object]:
    times = {"first_ping": _iso(extent.first_ping), "last_ping": _iso(extent.last_ping)}
    return {**extent._asdict(), "path": str(extent.path), **times}


def _channel_json(channel: ChannelResult) -> dict[str, object]:
    return {
        **asdict(channel),
        "first_only_ours": _iso(channel.first_only_ours),
        "first_only_theirs": _iso(channel.first_only_theirs),
        "differences": [{**asdict(each), "time": _iso(each.time)} for each in channel.differences],
    }


def lines(outcome: Outcome, errors: list[str]) -> Iterator[str]:
    result = outcome.result
    yield f"Ours:   {_extent(outcome.ours)}"
    yield f"Theirs: {_extent(outcome.theirs)}"
    for channel in result.channels:
        yield ""
        yield f"{channel.channel}: {_pings(channel.matched)} in both"
        yield from (f"  {line}" for line in _channel(channel))
    yield ""
    yield from (f"Cause: {each.sentence}" for each in result.causes)
    if config := [line for each in result.causes for line in each.config]:
        yield "Put this under [sounder] in the config file, and restart. It mends later pings only:"
        yield from (f"  {line}" for line in config)
        yield ""
    yield _verdict(result, errors)


def _count(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def _pings(count: int) -> str:
    return _count(count, "ping")


def _extent(extent: Extent) -> str:
    text = f"{extent.path}, {_count(extent.files_read, 'file')}, "
    if extent.first_ping is None or extent.last_ping is None:
        text += "no ping"
    else:
        text += f"{to_iso(extent.first_ping)} to {to_iso(extent.last_ping)}"
    return text + f"; not read: {_count(extent.files_unread, 'file')} of other times" * bool(
        extent.files_unread
    )


def _channel(channel: ChannelResult) -> Iterator[str]:
    for side, inside, first, outside in (
        ("ours", channel.only_ours, channel.first_only_ours, channel.outside_ours),
        ("theirs", channel.only_theirs, channel.first_only_theirs, channel.outside_theirs),
    ):
        if inside:
            yield f"DIFFERS  {_pings(inside)} only in {side}, the first at {_iso(first)}"
        if outside:
            yield f"note     {_pings(outside)} only in {side}, outside the time that both cover"
    rest = []
    for each in channel.differences:
        if each.quantity in _ALWAYS_SHOWN or not each.within or each.pings_lacking:
            yield f"{'DIFFERS' if not each.within else 'ok' if each.pings else 'note':8} {_difference(each)}"
        else:
            rest.append(each)
    if rest:
        yield f"ok       {_count(len(rest), 'other value')}: time and settings"
    had = {each.quantity for each in channel.differences}
    if channel.matched and (absent := [each for each in _EXPECTED if each not in had]):
        yield f"note     nothing to compare for {', '.join(absent)}"
    if channel.not_compared:
        yield f"note     the samples of {_pings(channel.not_compared)} were NOT compared"
    yield from (f"note     {each}" for each in channel.notes)


def _difference(each: Difference) -> str:
    parts = []
    size = ""
    if each.largest is not None:
        size = f"{each.largest:{'+.3g' if abs(each.largest) < 100 else '+,.2f'}} {each.unit}".strip()
    if each.pings_beyond:
        samples = f"{_count(each.samples_beyond, 'sample')} in " * bool(each.samples_beyond)
        place = "" if each.sample is None else f", sample {each.sample} ({each.range_m:.2f} m)"
        parts.append(f"{samples}{each.pings_beyond:,} of {_pings(each.pings)} out")
        parts.append(f"the worst{f' by {size}' * bool(size)} at {_iso(each.time)}{place}")
    elif each.pings:
        parts.append(f"at most {size}" if each.largest else "the same")
    if each.pings_lacking:
        parts.append(f"ours lacks it in {_pings(each.pings_lacking)}")
    return f"{each.quantity}: {'; '.join(parts)} (tolerance: {each.tolerance})"


def _verdict(result: Result, errors: list[str]) -> str:
    if not result.matched:
        return "They share no ping. Check that both are from one sounder and cover the same time."
    alike = all(each.within for channel in result.channels for each in channel.differences)
    if result.differs and alike and not result.causes:
        return (
            "They DIFFER only in which pings they have. The journal gives the cause of each that ours lacks."
        )
    if result.differs:
        advice = "" if result.causes else " No known cause fits: keep both sets of files, and report it."
        return f"They DIFFER.{advice}"
    if not result.compared:
        return f"They share {_pings(result.matched)}, but the samples of none could be compared."
    text = f"They agree in {_pings(result.compared)}"
    if left := result.matched - result.compared:
        text += f"; {left:,} more could not be compared"
    return text + (", but not everything could be read." if errors else ".")
