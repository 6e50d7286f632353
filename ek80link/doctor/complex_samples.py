"""What a sounder answers when asked for complex samples. Their layout is not published, so none is read."""

from collections.abc import Iterator
from typing import get_args

from ek80link.doctor.evidence import Evidence, Trial
from ek80link.doctor.findings import Verdict, found, untold
from ek80link.protocol.subscriptions import ComplexKind, ComplexSampleData

#: A complex sample may take 16 times the bytes of a power sample.
RANGE_M = 10.0
#: Of a message's start. The capture has all of it.
SHOWN_BYTES = 32

_BEAM_TYPES = {"Complex4Float32": (1, 49, 65, 81), "Complex3Float32": (17,)}


def trials(evidence: Evidence) -> Iterator[Trial]:
    """Each type on a channel with that many sectors if there is one, and FM for choice."""
    for kind in get_args(ComplexKind) if evidence.channels else ():
        fitness = {
            each: (
                evidence.of_channel(each, "BeamType") in _BEAM_TYPES[kind],
                any(trial.count for trial in evidence.tried("Power", each)),
                bool(evidence.of_channel(each, "PulseForm")),
            )
            for each in evidence.channels
        }
        channel = max(fitness, key=fitness.__getitem__)
        yield Trial(ComplexSampleData(channel=channel, kind=kind, range=RANGE_M), essential=False)


def judge(evidence: Evidence) -> Verdict:
    tried = evidence.complex_trials
    if not any(trial.accepted or trial.refusal for trial in tried):
        return untold("the examination ended before that")
    text = "\n".join(f"{trial.kind} {_answer(trial, evidence)}" for trial in tried)
    if any(trial.count or trial.incomplete for trial in tried):
        advice = "The sounder answered a request for complex samples. Please report that, with a --capture."
        return Verdict("ok", text, "sent", advice)
    if any(trial.accepted for trial in tried):
        return Verdict("unknown", text, "accepted")
    return found(text, "refused")


def _answer(trial: Trial, evidence: Evidence) -> str:
    if not trial.accepted:
        return f"was refused: {trial.refusal}" if trial.refusal else "was not answered"
    lost = f", and {trial.incomplete} incomplete" if trial.incomplete else ""
    if trial.unread is None:
        return f"was accepted, but gave no whole message{lost}"
    channel = trial.request.channel
    interval, speed = (
        evidence.of_channel(channel, leaf) or 0 for leaf in ("SampleInterval", "SoundVelocity")
    )
    samples = f" (about {2 * RANGE_M / (interval * speed):.0f} samples)" if interval * speed > 0 else ""
    return (
        f"gave {trial.count} messages{lost}. The last, for {RANGE_M:g} m{samples} of {channel}, "
        f"has {len(trial.unread)} bytes and starts {trial.unread[:SHOWN_BYTES].hex(' ', -4)}"
    )
