"""Gathers each channel's pings into blocks, and tallies what the measures find in them."""

from collections.abc import Sequence

import numpy as np

from ek80link.records import Profile, times
from ek80link.survey.integration import PingSums
from ek80link.survey.located import Located
from ek80link.survey.quality import bubbles, interference, nasc, noise, seabed
from ek80link.survey.quality.block import Block, Row
from ek80link.survey.quality.noise import Noise
from ek80link.survey.quality.tally import Measure, Reason, Tally
from ek80link.survey.quality.trace import Setup, trace_of, transmits

#: A block's pings, and the fewest that can be compared with each other.
BLOCK_PINGS, LEAST_PINGS = 20, 5
#: Pings that lie further apart are not neighbours.
LONGEST_PAUSE_S = 120.0

_OF_ANY_PING = Measure.NOISE_DB, Measure.NOISE_SV_DB, Measure.INTERFERENCE_SHARE
_OF_ECHOES = Measure.USABLE_RANGE_M, Measure.BUBBLE_SHARE, Measure.NASC


class Meter:
    """Owns the open blocks, and the tallies since the last drain. A ping counts once its block closes."""

    def __init__(self) -> None:
        self._open: dict[str, list[tuple[Row, PingSums | None]]] = {}
        self._tallies: dict[str, Tally] = {}

    def take(self, ping: Located) -> None:
        echo, channel = ping.echo, ping.channel
        # A format may hold a ping's TS and power beside its Sv. Of a passive ping it has only the power.
        if isinstance(echo, Profile) and echo.quantity != ("power" if echo.passive else "Sv"):
            return
        trace = trace_of(echo)
        if isinstance(trace, Reason):
            self.flush(channel)
            tally = self._tally(channel)
            _count(tally, [ping], transmits(echo))
            _cannot_tell(tally, trace, 1, transmits(echo))
            return
        if block := self._open.get(channel):
            pause_s = abs(times.seconds(ping.time - block[-1][0].time))
            if pause_s > LONGEST_PAUSE_S or not trace.setup.is_like(block[0][0].trace.setup):
                self.flush(channel)
        block = self._open.setdefault(channel, [])
        block.append((Row.of(ping, trace), nasc.sums_of(ping)))
        if len(block) == BLOCK_PINGS:
            self.flush(channel)

    def flush(self, channel: str | None = None) -> None:
        """Close a channel's block, or every one: at the end of a file, or before a break in the pings."""
        for name in list(self._open) if channel is None else [channel]:
            if held := self._open.pop(name, None):
                rows, sums = zip(*held, strict=True)
                block = Block(rows)
                _count(self._tally(name), rows, block.setup.transmits)
                _judge(self._tally(name), block, sums)

    def drain(self) -> dict[str, Tally]:
        """By channel, all that was found since the last call."""
        tallies, self._tallies = self._tallies, {}
        return tallies

    def _tally(self, channel: str) -> Tally:
        return self._tallies.setdefault(channel, Tally())


def _count(tally: Tally, pings: Sequence[Located | Row], active: bool) -> None:
    tally.pings += len(pings)
    if active:
        tally.add(Measure.SEABED_SHARE, [each.bottom_range is not None for each in pings])
    else:
        tally.cannot_tell(Reason.PASSIVE, len(pings), Measure.SEABED_SHARE, *_OF_ECHOES)


def _judge(tally: Tally, block: Block, sums: Sequence[PingSums | None]) -> None:
    setup = block.setup
    if (found := noise.background(block)) is None:
        _cannot_tell(tally, Reason.NO_SAMPLES, block.pings, setup.transmits)
        return
    if setup.transmits:
        _add_nasc(tally, block, found, sums)
    if block.pings < LEAST_PINGS:
        _cannot_tell(tally, Reason.FEW_PINGS, block.pings, setup.transmits, but=Measure.NASC)
        return
    _add_noise(tally, block, found)
    weak = bubbles.weakened(block, found) if setup.transmits else None
    if weak is not None:
        tally.add(Measure.BUBBLE_SHARE, weak)
    elif setup.transmits:
        tally.cannot_tell(Reason.NO_STEADY_ECHO, block.pings, Measure.BUBBLE_SHARE)
    struck = interference.struck(block, weak)
    tally.add(Measure.INTERFERENCE_SHARE, struck)
    why = Reason.NO_QUIET_WATER if setup.transmits else Reason.SHORT
    tally.cannot_tell(why, block.pings - 2 - len(struck), Measure.INTERFERENCE_SHARE)


def _cannot_tell(tally: Tally, why: Reason, pings: int, active: bool, but: Measure | None = None) -> None:
    measures = *_OF_ANY_PING, *(_OF_ECHOES if active else ())
    tally.cannot_tell(why, pings, *(each for each in measures if each != but))


def _add_noise(tally: Tally, block: Block, found: Noise) -> None:
    setup = block.setup
    values = {
        Measure.NOISE_DB: found.power_db if setup.calibrated else None,
        Measure.NOISE_SV_DB: found.sv_db,
    }
    if setup.transmits:
        values[Measure.USABLE_RANGE_M] = found.usable_m
    for measure, value in values.items():
        if value is None:
            tally.cannot_tell(_why_no_sv(setup), block.pings, measure)
        else:
            tally.add(measure, np.full(block.pings, value))
    if setup.calibrated:
        tally.add(Measure.NOISE_IS_BOUND, np.full(block.pings, found.is_bound))


def _add_nasc(tally: Tally, block: Block, found: Noise, sums: Sequence[PingSums | None]) -> None:
    missed = seabed.missed(block, found)
    tally.add(Measure.SEABED_MISSED_SHARE, missed)
    tally.cannot_tell(Reason.SEABED_MISSED, int(missed.sum()), Measure.NASC)
    rest = [each for each, left_out in zip(sums, missed, strict=True) if not left_out]
    data = [each for each in rest if each]
    tally.cannot_tell(_why_no_sv(block.setup), len(rest) - len(data), Measure.NASC)
    # A bound says nothing of where the noise takes over.
    if data and (mean := nasc.mean(data, None if found.is_bound else found.usable_m)) is not None:
        tally.add(Measure.NASC, np.full(len(data), mean))
    else:
        tally.cannot_tell(Reason.NO_WATER, len(data), Measure.NASC)


def _why_no_sv(setup: Setup) -> Reason:
    if not setup.calibrated:
        return Reason.FM_POWER
    return Reason.NO_SETTINGS if setup.transmits else Reason.PASSIVE
