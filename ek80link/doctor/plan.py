"""What the doctor asks a sounder for."""

from collections.abc import Iterator
from typing import get_args

from ek80link.acoustics.datum import BACKSTEP_DB
from ek80link.acquisition.settings import names
from ek80link.acquisition.settings.virtual import PROCESSED_CHANNELS
from ek80link.acquisition.subscriptions import SV_RANGE_M
from ek80link.doctor.evidence import Evidence, Trial
from ek80link.protocol import catalogue
from ek80link.protocol.parameters import TRANSCEIVER
from ek80link.protocol.payloads import MAX_SAMPLES
from ek80link.protocol.subscriptions import TYPES, BottomDetection, SampleData, TSDetection, parse_request
from ek80link.protocol.values import ValueType
from ek80link.records.results import SampleKind

MAX_CHANNELS = 32
#: The trials that only ask whether a type works need no long range.
SHORT_RANGE_M = 100.0

TRANSCEIVERS = "TransceiverMgr/Transceivers"
STATE = (
    catalogue.PLAY_STATE,
    catalogue.OPERATION_MODE,
    catalogue.MAIN_OPERATION,
    catalogue.PING_MODE,
    catalogue.INTERVAL,
    catalogue.SYNC_MODE,
)
ARRAYS = tuple(
    each.name for each in catalogue.PARAMETERS if each.type == ValueType.STRING_ARRAY and not each.per_channel
)


def watched_names(channels: list[str]) -> list[str]:
    """The parameters that the service follows."""
    settings = (names.of_channel(channel, leaf) for channel in channels for leaf in names.WATCHED)
    return [catalogue.PING_TIME, *settings, *names.WATER.values(), *names.SHIP.values()]


def essential_names(channels: list[str]) -> list[str]:
    installed = (names.of_channel(channel, leaf) for channel in channels for leaf in names.INSTALLED)
    return [
        *STATE,
        names.VERSION,
        names.SOUND_SPEED_SOURCE,
        PROCESSED_CHANNELS,
        *watched_names(channels),
        *installed,
    ]


def catalogue_names(evidence: Evidence) -> Iterator[str]:
    """All but the actions, which are left alone even for reading. Transceivers follow their list."""
    for parameter in catalogue.PARAMETERS:
        if parameter.action:
            continue
        if TRANSCEIVER in parameter.name:
            owners = listed(evidence, TRANSCEIVERS)
        elif parameter.per_channel:
            owners = evidence.adcp_channels if "/ADCP/" in parameter.name else evidence.channels
        else:
            owners = [""]
        yield from (catalogue.fill(parameter.name, owner) for owner in owners)


def listed(evidence: Evidence, name: str) -> list[str]:
    found = evidence.values.get(name)
    ids = dict.fromkeys(str(each) for each in found) if isinstance(found, list) else {}
    return [each for each in ids if each.strip()][:MAX_CHANNELS]


def first_round(evidence: Evidence) -> Iterator[Trial]:
    """What the service takes from every channel, and single targets to judge the angles by."""
    reach = evidence.config.range_m
    upper = min(evidence.config.bottom_from_m, reach)
    for channel in evidence.channels:
        bottom = BottomDetection(channel=channel, upper_limit=upper, lower_limit=reach, backstep=-BACKSTEP_DB)
        yield Trial(bottom, essential=True)
        yield Trial(_samples(evidence, channel, "Sv", SV_RANGE_M), essential=True)
        if evidence.of_channel(channel, "BeamType") != 0:
            yield Trial(_samples(evidence, channel, "Angle", reach), essential=True)
            targets = TSDetection(channel=channel, range=reach - upper, range_start=upper, min_ts=-70)
            yield Trial(targets, essential=False)
    for channel in evidence.channels:
        yield Trial(_samples(evidence, channel, "Power", reach), essential=True)


def second_round(evidence: Evidence) -> Iterator[Trial]:
    """Every type once, on the channel most likely to serve it."""
    if not evidence.channels:
        return
    channels = sorted(evidence.channels, key=lambda each: -_liveliness(evidence, each))
    usual = min(channels, key=lambda each: bool(evidence.of_channel(each, "PulseForm")))
    swept = max(channels, key=lambda each: bool(evidence.of_channel(each, "PulseForm")))
    reach = min(evidence.config.range_m, SHORT_RANGE_M)
    for kind in get_args(SampleKind):
        yield Trial(SampleData(channel=usual, kind=kind, range=reach), essential=False)
    for name, (model, implied) in TYPES.items():
        if model in (SampleData, BottomDetection):
            continue
        channel = swept if name.endswith(("Chirp", "Spectrum")) else usual
        if implied and evidence.adcp_channels:
            channel = evidence.adcp_channels[0]
        yield Trial(parse_request(f"{name},Range={reach},RangeStart=0", channel=channel), essential=False)


def _samples(evidence: Evidence, channel: str, kind: SampleKind, reach: float) -> SampleData:
    """No more of them than a message holds, since a sounder may refuse a longer range."""
    interval, speed = (
        evidence.of_channel(channel, leaf) or 0 for leaf in ("SampleInterval", "SoundVelocity")
    )
    most = int(MAX_SAMPLES * interval * speed / 2) if 0 < interval * speed < 1 else 0
    return SampleData(channel=channel, kind=kind, range=min(reach, most or reach))


def _liveliness(evidence: Evidence, channel: str) -> int:
    return sum(trial.count > 0 for trial in evidence.trials if trial.request.channel == channel)
