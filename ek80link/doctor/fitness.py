"""Whether the sounder gives what a recording needs, judged by the service's own rules."""

from collections.abc import Iterator

from ek80link import acoustics
from ek80link.acquisition.settings.describe import Description, describe
from ek80link.acquisition.settings.pulse_estimator import PulseEstimator
from ek80link.doctor import plan
from ek80link.doctor.evidence import Evidence, Trial, unjournalled
from ek80link.doctor.findings import Verdict, found, some, untold
from ek80link.protocol import catalogue
from ek80link.records import PingSettings
from ek80link.records.results import Samples

_REFERENCE = '# reference_raw = "FILE.raw"  # name a file that this sounder recorded with these settings'


def description(evidence: Evidence) -> Description:
    """As the service would, once it had measured each pulse."""
    estimator = PulseEstimator(evidence.reference, unjournalled)
    numbers = {channel: number for number, channel in enumerate(evidence.channels, 1)}
    first = describe(numbers, evidence.values, evidence.config, estimator)
    for channel, pulse in first.pulses.items():
        for arrival, (power, sv) in enumerate(_pairs(evidence, channel)):
            estimator.measure(first.settings[channel], pulse, power.counts, sv.counts, arrival)
    return describe(numbers, evidence.values, evidence.config, estimator)


def _pairs(evidence: Evidence, channel: str) -> Iterator[tuple[Samples, Samples]]:
    powers, svs = (evidence.results(kind, channel, Samples) for kind in ("Power", "Sv"))
    return ((powers[time], sv) for time, sv in svs.items() if time in powers)


def first_fit(evidence: Evidence, settings: PingSettings) -> acoustics.Measurement | None:
    pairs = _pairs(evidence, settings.channel.id)
    fits = (acoustics.measure_pulse(settings, power.values, sv.values) for power, sv in pairs)
    return next(filter(None, fits), None)


def channels(evidence: Evidence) -> Verdict:
    if evidence.channels:
        adcp = f"; needs an [[adcp]] feed: {some(evidence.adcp_channels)}" if evidence.adcp_channels else ""
        return found(some(evidence.channels, plan.MAX_CHANNELS) + adcp, len(evidence.channels))
    if not evidence.essentials_read:
        return untold("the examination ended before that")
    text = evidence.failures.get(catalogue.CHANNELS, "the sounder lists no echo sounder channel")
    return Verdict("problem", text, 0, "On the EK80, install a transceiver and choose Normal operation.")


def parameters(evidence: Evidence) -> Verdict:
    if not evidence.essentials_read:
        return untold("the examination ended before that")
    described = description(evidence)
    needed = plan.watched_names(evidence.channels)
    missing = [name for name in needed if name not in evidence.values]
    leaves = some(list(dict.fromkeys(name.rpartition("/")[2] for name in missing)))
    text = f"{len(needed) - len(missing)} of the {len(needed)} that it follows are there; not {leaves}"
    if unfit := [channel for channel in evidence.channels if channel not in described.pulses]:
        text = f"{some(unfit)}: a setting that Sv needs is missing or senseless"
        advice = "Samples will be recorded, but their Sv will be wrong. Keep the EK80's own recording on."
        return Verdict("problem", text + (f" (not given: {leaves})" if missing else ""), len(missing), advice)
    if missing:
        return Verdict("warning", text, len(missing))
    return found(f"all {len(needed)} that recording follows are there", 0)


def doubts(evidence: Evidence) -> Verdict:
    if not evidence.essentials_read:
        return untold("the examination ended before that")
    if warnings := description(evidence).warnings:
        advice = "The service will record, and give the same warnings as under Their values."
        return Verdict("warning", "\n".join(map(str, warnings)), len(warnings), advice)
    return found("the service would warn of nothing", 0)


def installation(evidence: Evidence) -> Verdict:
    if not evidence.essentials_read or not evidence.channels:
        return untold("no channel's settings were read")
    installed = [each.channel for each in description(evidence).settings.values()]
    unknown = [each.id for each in installed if each.beam_type is None]
    if not unknown:
        return found(f"known for each channel: {', '.join(str(each.beam_type) for each in installed)}")
    advice = (
        "Name a .raw of this sounder's as `reference_raw`, or give each channel's `beam_type` under "
        "[[sounder.channels]]: a three-sector transducer's angles are wrong without it."
    )
    return Verdict("warning", f"not given for {some(unknown)}", None, advice, (_REFERENCE,))


def streams(evidence: Evidence) -> Verdict:
    trials = [trial for trial in evidence.trials if trial.essential]
    if not trials:
        return untold("no subscription was made")
    heard = max(trial.count for trial in trials) > 2
    failed = [each for each in trials if not each.filled and (heard or each.refusal or each.undecoded)]
    if not failed:
        if all(trial.filled for trial in trials):
            return found("power, Sv, the seabed and any angles came from every channel")
        return untold("too little data came, though all were accepted")
    text = some([f"{each.kind} of {each.request.channel} ({outcome(each)})" for each in failed], 4)
    if any(trial.kind == "Power" for trial in failed):
        advice = "A channel without Power is not recorded. See that it is active on the EK80."
        return Verdict("problem", f"lacking {text}", len(failed), advice)
    return Verdict("warning", f"lacking {text}", len(failed))


def pulse(channel: str, evidence: Evidence) -> Verdict:
    described = description(evidence)
    settings = described.settings[channel]
    if not evidence.essentials_read or channel not in described.pulses:
        return untold("some of its settings are missing")
    if settings.pulse_form != "CW":
        return untold("its pulses are FM, which give Sv only from the sounder's own files")
    source, effective = settings.channel.calibration, settings.effective_pulse_duration
    if source == "nominal":
        return found("a GPT's is the nominal length", effective)
    if fit := first_fit(evidence, settings):
        text = (
            f"{fit.effective_pulse * 1e3:.4f} ms of {settings.pulse_duration * 1e3:g} ms (misfit "
            f"{fit.residual:.3f} dB, range correction {fit.range_correction:.2f} m, "
            f"{fit.absorption * 1e3:.1f} dB/km)"
        )
        return found(text, fit.effective_pulse)
    if effective is not None:
        return found(f"{effective * 1e3:.4f} ms, from {evidence.reference.name}", effective)
    if next(_pairs(evidence, channel), None) is None and not any(
        trial.refusal for trial in evidence.tried("Sv", channel)
    ):
        return untold("no ping brought both its power and its Sv")
    text = "cannot be measured: the sounder's Sv was refused, or does not follow from its power"
    advice = "Name a .raw of this sounder's as `reference_raw`, or Sv will rest on the nominal pulse length."
    return Verdict("warning", text, None, advice, (_REFERENCE,))


def catalogue_answers(evidence: Evidence) -> Verdict:
    absent = [entry.parameter for name in evidence.absent if (entry := catalogue.lookup(name))]
    documented = list(dict.fromkeys(each.name.rpartition("/")[2] for each in absent if each.documented))
    text = f"{len(evidence.values)} answered, {len(evidence.absent)} unknown to it"
    if documented:
        text += f", among them the specification's {some(documented)}"
    if failures := list(evidence.failures.values()):
        return Verdict("warning", f"{text}; {len(failures)} failed, as: {failures[0]}", len(evidence.values))
    return found(text, len(evidence.values))


def outcome(trial: Trial) -> str:
    if trial.undecoded:
        return "undecoded"
    if trial.count:
        return "data" if trial.filled else "empty"
    return "silent" if trial.accepted else "refused" if trial.refusal else "unfinished"


def types_with(wanted: str, evidence: Evidence) -> list[str]:
    """The subscription types whose best trial had this outcome."""
    ranks = ("undecoded", "data", "empty", "silent", "refused", "unfinished")
    kinds = dict.fromkeys(trial.kind for trial in evidence.trials)
    return [kind for kind in kinds if min(map(outcome, evidence.tried(kind)), key=ranks.index) == wanted]
