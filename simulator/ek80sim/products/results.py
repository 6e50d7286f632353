"""The result of each type of subscription, from one echo.

A `Surface` layer stops at the seabed less the margin, a `Pelagic` one does not, and `Bottom` measures
`RangeStart` up from the seabed, in an echogram with either sign.
"""

import math
from dataclasses import replace

import numpy as np

from ek80link.acoustics import sample_thickness
from ek80link.protocol import subscriptions as requests
from ek80link.protocol.payloads import MAX_SAMPLES, SPECTRUM_POINTS, to_counts
from ek80link.records import Bottom, Record, Targets
from ek80link.records.results import Integral, IntegralSpectrum, Noise, Pixels, Samples, TargetSpectra
from ek80sim import sonar
from ek80sim.options import Options
from ek80sim.products import detection
from ek80sim.products.currents import velocities
from ek80sim.products.pixels import NOTHING, pixels
from ek80sim.sonar import Echo
from ek80sim.sounder import Demand

Sampled = requests.SampleData | requests.AdcpBackscatter
Drawn = requests.Echogram | requests.TargetsEchogram
Integrated = requests.Integration | requests.IntegrationChirp | requests.TargetsIntegration
Detected = requests.TSDetection | requests.TSDetectionChirp
_Layered = Detected | Integrated


def demand(request: requests.DataRequest) -> Demand:
    """How far the sounder must listen to serve a request."""
    if isinstance(request, requests.BottomDetection):
        return Demand(0.0, request.lower_limit)
    fields = request.model_dump()
    if "Bottom" in (fields.get("layer"), fields.get("reference")):
        return Demand(0.0, math.inf)
    end = fields["range_start"] + fields["range"]
    return Demand(end, 0.0 if isinstance(request, Sampled) else end)


def result(request: requests.DataRequest, echo: Echo, options: Options) -> Record | None:
    """None where the subscription has nothing to send for this ping."""
    below = echo.draft if options.bottom_datum == "surface" else 0.0
    if getattr(request, "state", None) == "Stop":
        return None
    if options.sv_pulse == "nominal":
        nominal = replace(echo.settings, effective_pulse_duration=None)
        echo = replace(echo, ping=replace(echo.ping, settings=nominal))
    if isinstance(request, Sampled):
        above = {"transducer": 0.0, "surface": echo.draft, "surface-with-heave": echo.draft - echo.heave}
        return _samples(request, echo, above[options.sample_origin])
    if isinstance(request, requests.BottomDetection):
        return _bottom(request, echo, below)
    if isinstance(request, Detected):
        return _targets(request, echo, below)
    if isinstance(request, Drawn):
        return _echogram(request, echo)
    if isinstance(request, Integrated):
        return _integral(request, echo)
    if isinstance(request, requests.AdcpVelocity):
        return velocities(request, echo)
    return Noise(echo.ping.time, request.channel, _flat(detection.noise(echo)))


def _flat(level: float) -> sonar.Floats:
    """A spectrum. A CW ping says nothing of other frequencies, so every spectrum is level."""
    return np.full(SPECTRUM_POINTS, level, np.float32)


def _band(echo: Echo) -> tuple[float, float]:
    return echo.settings.sweep or (echo.settings.frequency, echo.settings.frequency)


def _samples(request: Sampled, echo: Echo, above: float) -> Samples | None:
    """Sample 0 is so many metres above the transducer, and the samples down to it are empty."""
    step = sample_thickness(echo.settings)
    start = request.range_start - round(max(above, 0) / step) * step
    empty = min(max(round(-start / step), 0), math.ceil(request.range / step), MAX_SAMPLES)
    span = echo.window(start, start + request.range)
    span = slice(span.start, min(span.stop, span.start + MAX_SAMPLES - empty))
    ping, kind = echo.ping, request.kind
    counts, angles = ping.power_counts[span], None
    match kind:
        case "Angle" | "PowerAngle" if ping.angle_counts is not None:
            angles = ping.angle_counts[span]
        case "Angle":
            return None
        case "Sv":
            counts = to_counts(echo.sv[span])
        case "Sp":
            counts = to_counts(echo.sp[span])
        case "Ss":
            counts = to_counts(echo.sv[span] + 10 * math.log10(sonar.effective_metres(echo.settings)))
        case "TVG20":
            counts = to_counts(echo.terms.tvg20[span])
        case "TVG40":
            counts = to_counts(echo.terms.tvg40[span])
    if empty:
        counts = np.pad(counts, (empty, 0), constant_values=np.iinfo(np.int16).min)
        angles = None if angles is None else np.pad(angles, ((empty, 0), (0, 0)))
    return Samples(ping.time, request.channel, kind, counts, angles)


def _bottom(request: requests.BottomDetection, echo: Echo, below: float) -> Bottom:
    found = detection.seabed(echo, request.upper_limit, request.lower_limit, request.backstep)
    nothing = Bottom(echo.ping.time, request.channel, None, distance=echo.distance)
    return replace(nothing, depth=found.range + below, reflectivity=found.reflectivity) if found else nothing


def _layer(request: _Layered, echo: Echo) -> tuple[float, float]:
    start, end = request.range_start, request.range_start + request.range
    found = None if request.layer == "Pelagic" else detection.seabed(echo)
    if found is None:
        return (0.0, 0.0) if request.layer == "Bottom" else (start, end)
    floor = found.range - getattr(request, "margin", 0.0)
    if request.layer == "Bottom":
        start, end = found.range - end, found.range - start
    return start, min(end, floor)


def _detect(
    request: Detected | requests.TargetsIntegration | requests.TargetsEchogram,
    echo: Echo,
    start: float,
    end: float,
) -> list[detection.Target]:
    chirp = isinstance(request, requests.TSDetectionChirp)
    lengths = (0.3, 1.8) if chirp else (request.min_echo_length, request.max_echo_length)  # type: ignore[union-attr]
    criteria = detection.Criteria(
        request.min_ts, request.max_gain_compensation, request.max_phase_deviation, lengths
    )
    return detection.targets(echo, start, end, criteria)


def _targets(request: Detected, echo: Echo, below: float) -> Targets:
    found = _detect(request, echo, *_layer(request, echo))
    ranges, ts, heard, along, athwart, sa = (
        np.array(found, float).reshape(-1, len(detection.Target._fields)).T
    )
    columns = (echo.ping.time, request.channel, ranges + below, ts, heard, along, athwart, sa)
    if isinstance(request, requests.TSDetection):
        return Targets(*columns)
    return TargetSpectra(
        *columns,
        frequency_limits=np.tile(np.array(_band(echo), np.float32), (len(found), 1)),
        response=np.outer(ts.astype(np.float32), _flat(1)),
        response_uncompensated=np.outer(heard.astype(np.float32), _flat(1)),
        within_compensation=np.ones((len(found), SPECTRUM_POINTS), bool),
    )


def _echogram(request: Drawn, echo: Echo) -> Pixels:
    only_targets = isinstance(request, requests.TargetsEchogram)
    marks_targets = only_targets or "TS" in request.tvg
    found = detection.seabed(echo) if marks_targets or request.reference == "Bottom" else None
    start = request.range_start
    if request.reference == "Bottom":
        start = found.range - abs(request.range_start) if found else -2 * request.range - 1
    values = pixels(
        echo.power if request.tvg == "Pr" else echo.sv if request.tvg == "Sv" else echo.sp,
        sample_thickness(echo.settings),
        start,
        request.range,
        request.pixels,
        peak=request.compression == "Peak",
        copy=request.expansion == "Copy",
    )
    if marks_targets and request.range and request.pixels:
        per_metre = request.pixels / request.range
        end = min(start + request.range, found.range if found else math.inf)
        if only_targets:
            values[: max(round((end - start) * per_metre), 0)] = NOTHING
        detector = (
            request if isinstance(request, requests.TargetsEchogram) else requests.TSDetection(channel="-")
        )
        for target in _detect(detector, echo, start, end):
            values[min(int((target.range - start) * per_metre), request.pixels - 1)] = target.ts
    return Pixels(
        echo.ping.time, request.channel, values.astype(np.float32), request.range, request.range_start
    )


def _integral(request: Integrated, echo: Echo) -> Integral | IntegralSpectrum:
    start, end = _layer(request, echo)
    time = echo.ping.time
    if isinstance(request, requests.TargetsIntegration):
        return Integral(time, request.channel, sum(each.sa for each in _detect(request, echo, start, end)))
    sv = echo.sv[echo.window(start, end)]
    total = float(sonar.to_linear(sv[sv >= request.sv_threshold]).sum())
    sa = sonar.NASC * total * sample_thickness(echo.settings)
    if isinstance(request, requests.Integration):
        return Integral(time, request.channel, sa)
    mean = 10 * math.log10(total / len(sv)) if total else NOTHING
    return IntegralSpectrum(time, request.channel, sa, echo.distance, _band(echo), _flat(mean))
