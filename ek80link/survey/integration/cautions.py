"""What a user must know of a result. The names and their bits are stored in files, so add new ones last."""

from enum import IntFlag, auto


class Caution(IntFlag):
    PASSIVE = auto()
    NOISE = auto()
    NO_SV = auto()
    GAP = auto()
    NO_POSITION = auto()
    NO_SEABED = auto()
    NO_TRANSDUCER_DEPTH = auto()
    TRANSMIT_PULSE = auto()
    UNCALIBRATED = auto()
    TILTED = auto()
    SHIP_STILL = auto()
    TRACK_GAP = auto()
    TIME_REPEATS = auto()


#: Each follows a number of pings.
SENTENCES = {
    Caution.PASSIVE: "are passive, and count as no data",
    Caution.NOISE: "are passive and were integrated as asked, so they give noise and not echoes",
    Caution.NO_SV: "give no Sv, and count as no data",
    Caution.GAP: "follow a gap or a sudden slowing in the pings. The stretch before each counts as no data",
    Caution.NO_POSITION: "have no position, or one that the ship cannot have reached. By distance they are "
    "left out, unless they lie between two positions at most a minute apart",
    Caution.NO_SEABED: "have no seabed. Each counts down to the shallowest seabed of its interval, or else "
    "to the end of its range, so that a seabed within the range is then integrated too",
    Caution.NO_TRANSDUCER_DEPTH: "have no transducer depth, so their layers count from the transducer",
    Caution.TRANSMIT_PULSE: "count from the transducer's face, so the top layer holds the transmit pulse. "
    "A surface exclusion leaves it out",
    Caution.UNCALIBRATED: "have an Sv that is uncalibrated, or rests on an assumption",
    Caution.TILTED: "come from a transducer that does not point down, and their range is taken as depth",
    Caution.SHIP_STILL: "were made while the ship lay still. Each counts like any other, so that spot "
    "outweighs the rest of its interval",
    Caution.TRACK_GAP: "follow over a minute with no located ping. The distance across is the straight line",
    Caution.TIME_REPEATS: "are no later than the one before, because files overlap or the clock stepped "
    "back. One with the very same time is left out. After the others, a stretch may be counted twice",
}
