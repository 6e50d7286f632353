"""A tally as people read it."""

from dataclasses import dataclass

from ek80link.survey.quality.tally import Measure, Reason, Tally

#: The noise is called an upper bound when it was one for more than this share of the pings.
MAX_BOUND_SHARE = 0.1

_WHY = {
    Reason.FEW_PINGS: "there are too few pings in a row with the same settings",
    Reason.PASSIVE: "the channel does not transmit",
    Reason.NO_SETTINGS: "the file does not give the power and the settings",
    Reason.THRESHOLDED: "the file leaves out the weak samples",
    Reason.FM_POWER: "FM pings have no calibrated level without their complex samples",
    Reason.SHORT: "the recorded range is too short",
    Reason.NO_SAMPLES: "the samples hold no signal",
    Reason.NO_STEADY_ECHO: "too little water gives an echo above the noise",
    Reason.NO_QUIET_WATER: "in most of the range a spike could be a fish or the seabed",
    Reason.SEABED_MISSED: "the seabed is in the samples but was not detected",
    Reason.NO_WATER: "no usable water lies beyond 10 m from the transducer",
}


@dataclass(frozen=True, slots=True)
class Figures:
    """One channel's quality. The fields' names are keys of the API. Shares run from 0 to 1."""

    channel: str
    #: Those that were looked at, and those that were not, for want of time.
    pings: int
    pings_skipped: int
    #: Received noise power, dB re 1 W, which does not depend on the transmitted power.
    noise_db: float | None
    #: The same as Sv at 1 m, dB re 1/m, as processing programs take it.
    noise_sv_db: float | None
    #: No stretch was free of echoes, so the noise is at most that, and the usable range at least this.
    noise_is_upper_bound: bool
    usable_range_m: float | None
    bubble_share: float | None
    interference_share: float | None
    seabed_share: float | None
    #: m²/nmi², the mean over the pings.
    nasc: float | None
    #: For each figure that is None, a sentence that begins "cannot tell: ".
    cannot_tell: dict[str, str]


def figures(channel: str, tally: Tally) -> Figures:
    cannot_tell = {}

    def figure(measure: Measure, digits: int) -> float | None:
        if (mean := tally.mean(measure)) is None:
            cannot_tell[str(measure)] = f"cannot tell: {_WHY[tally.reason(measure)]}"
            return None
        return round(mean, digits)

    return Figures(
        channel=channel,
        pings=tally.pings,
        pings_skipped=tally.skipped,
        noise_db=figure(Measure.NOISE_DB, 2),
        noise_sv_db=figure(Measure.NOISE_SV_DB, 2),
        noise_is_upper_bound=noise_is_bound(tally),
        usable_range_m=figure(Measure.USABLE_RANGE_M, 0),
        bubble_share=figure(Measure.BUBBLE_SHARE, 3),
        interference_share=figure(Measure.INTERFERENCE_SHARE, 3),
        seabed_share=figure(Measure.SEABED_SHARE, 3),
        nasc=figure(Measure.NASC, 1),
        cannot_tell=cannot_tell,
    )


def noise_is_bound(tally: Tally) -> bool:
    return (tally.mean(Measure.NOISE_IS_BOUND) or 0.0) > MAX_BOUND_SHARE
