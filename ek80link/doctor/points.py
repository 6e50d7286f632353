"""Which reading this sounder takes of each point that the specification leaves open."""

from collections.abc import Callable
from functools import partial

from ek80link.doctor import complex_samples, echoes
from ek80link.doctor.evidence import Evidence
from ek80link.doctor.findings import Verdict, found, some, untold
from ek80link.protocol import catalogue
from ek80link.protocol.ordering import RETRANSMIT
from ek80link.protocol.values import to_text


def _noted(key: str, otherwise: str, evidence: Evidence) -> Verdict:
    reading = evidence.readings.get(key)
    return untold(otherwise) if reading is None else found(reading, reading)


def _layouts(aspect: str, kinds: tuple[str, ...], evidence: Evidence) -> Verdict:
    seen = {kind: reading for kind in kinds if (reading := evidence.readings.get(f"{kind} {aspect}"))}
    if not seen:
        return untold(evidence.why_none(*kinds))
    parts = [f"{kind} {seen[kind]}" if kind in seen else evidence.why_none(kind) for kind in kinds]
    return found("; ".join(parts), seen.get(kinds[0]))


def _message_lengths(evidence: Evidence) -> Verdict:
    sizes = [
        f"{tag} {shortest}" + (f" to {longest}" if longest > shortest else "")
        for tag, (shortest, longest) in evidence.traffic.lengths.items()
    ]
    return found(f"{', '.join(sizes)} bytes; it takes ours unpadded")


def _retransmit_body(evidence: Evidence) -> Verdict:
    text = evidence.traffic.retransmit_text
    return untold("the sounder asked for no request again") if text is None else found(repr(text), text)


def _repeated_request(evidence: Evidence) -> Verdict:
    meanings = {
        "stored reply": "gets the stored reply",
        "executed again": "is executed again",
        "ignored": "is ignored, so a lost reply costs a moment",
    }
    reading = evidence.readings.get("repeated request")
    return found(meanings.get(reading, reading), reading) if reading else untold("none was answered")


def _alive_number(evidence: Evidence) -> Verdict:
    for lead, _ in evidence.traffic.alive_leads.most_common(1):
        known = {1: "that of its next reply", 0: "that of its last reply"}
        return found(known.get(lead, f"{lead:+} from that of its last reply"), lead)
    return untold("no keep-alive followed a reply")


def _xml(evidence: Evidence) -> Verdict:
    readings = evidence.readings
    if "fault element" not in readings:
        return untold("no reply came")
    parts = [f"<fault> {readings['fault element']}", f"<{readings['error code tag']}>"]
    if types := readings.get("value types"):
        parts.append(f"types {types}")
    if names := evidence.attribute_names:
        parts.append(f"attributes {'in lower case' if names[0].islower() else 'capitalised'}")
    return found("; ".join(parts))


def _separators(evidence: Evidence) -> Verdict:
    users: dict[str, list[str]] = {}
    for name, text in evidence.array_texts.items():
        if ";" in text or "," in text:
            users.setdefault("semicolon" if ";" in text else "comma", []).append(name.rpartition("/")[2])
    if not users:
        return untold("no array that was read had two elements")
    return found("; ".join(f"{mark} in {some(list(dict.fromkeys(each)))}" for mark, each in users.items()))


def _data_numbering(evidence: Evidence) -> Verdict:
    numbers = evidence.traffic.numbers.values()
    if len(set().union(*numbers)) < 2:
        return untold("fewer than two subscriptions sent data")
    scope = "each subscription" if any(len(each) > 1 for each in numbers) else "the connection"
    rise = evidence.readings.get("PRD numbering")
    return found(f"one count for {scope}" + (f", rising {rise}" if rise else ""), scope)


def _fragment_size(evidence: Evidence) -> Verdict:
    reason = "no message came whole in several datagrams" if evidence.data_came else "no data came"
    return _noted("PRD fragment size", reason, evidence)


def _velocity_time(evidence: Evidence) -> Verdict:
    return _noted("ADCP velocity time", evidence.why_none("VelocityNorth"), evidence)


def _notifications(evidence: Evidence) -> Verdict:
    readings = evidence.readings
    if "first notification number" not in readings:
        return untold("none came")
    parts = [
        f"numbered from {readings['first notification number']}",
        f"current value {readings.get('current value on subscribing', 'not awaited')} on subscribing",
        f"a request to resend is {readings[RETRANSMIT]}"
        if RETRANSMIT in readings
        else "none to ask for again",
        "split updates seen" if "split notifications" in readings else "no split update seen",
    ]
    return found("; ".join(parts), readings.get(RETRANSMIT))


def _suffix(evidence: Evidence) -> Verdict:
    verdict = _noted("_ES suffix", "no channel's parameter outside TransceiverMgr answered", evidence)
    noise = evidence.readings.get("NoiseEstimate path")
    return found(f"{verdict.text}; noise is at {noise}", verdict.value) if noise else verdict


def _start_and_stop(evidence: Evidence) -> Verdict:
    seen = [
        f"{name.rpartition('/')[2]} "
        + (f"reads {to_text(evidence.values[name])}" if name in evidence.values else "was not given")
        for name in (catalogue.PLAY_STATE, catalogue.OPERATION_MODE)
    ]
    return untold(f"trying would change the sounder; {' and '.join(seen)}")


def _ranges(evidence: Evidence) -> Verdict:
    judged, outside = 0, []
    for name, value in evidence.values.items():
        entry = catalogue.lookup(name)
        if entry and (limits := entry.parameter.limits) and isinstance(value, int | float):
            judged += 1
            if not limits[0] <= value <= limits[1]:
                outside.append(f"{name.rpartition('/')[2]} {to_text(value)}")
    if not judged:
        return untold("no value with a stated range was read")
    if not outside:
        return found(f"all {judged} values are within the specification's", 0)
    return found(
        f"outside the specification's, which is harmless: {some(sorted(set(outside)))}", len(outside)
    )


#: By the name in the JSON report: the title, and what judges it.
POINTS: dict[str, tuple[str, Callable[[Evidence], Verdict]]] = {
    "bottom_datum": ("Bottom depth", echoes.bottom_datum),
    "angle_order": ("Angle bytes", echoes.angle_order),
    "message_lengths": ("Message lengths", _message_lengths),
    "retransmit_body": ("RTR text", _retransmit_body),
    "repeated_request": ("A repeated request", _repeated_request),
    "alive_number": ("Keep-alive number", _alive_number),
    "split_requests": ("Split requests", lambda evidence: untold("ek80link never needs to send one")),
    "split_replies": ("Split replies", partial(_noted, "split replies", "each reply fitted one datagram")),
    "text_encoding": ("Text encoding", partial(_noted, "text encoding", "all its text was ASCII")),
    "xml": ("XML", _xml),
    "array_separator": ("Array separator", _separators),
    "data_numbering": ("Data numbering", _data_numbering),
    "fragment_size": ("Data fragments", _fragment_size),
    "record_sizes": (
        "Record sizes",
        partial(_layouts, "size", ("BottomDetection", "Integration", "NoiseSpectrum")),
    ),
    "target_padding": ("Single targets", partial(_layouts, "traces", ("TSDetection", "TSDetectionChirp"))),
    "echogram_header": ("Echogram headers", partial(_layouts, "header", ("Echogram", "TargetsEchogram"))),
    "power_angle": ("PowerAngle", echoes.power_angle),
    "complex_samples": ("Complex samples", complex_samples.judge),
    "velocity_time": ("ADCP velocity time", _velocity_time),
    "notified_strings": ("Notified strings", partial(_noted, "notified strings", "none was notified")),
    "notification_order": ("Notifications", _notifications),
    "es_suffix": ("_ES suffix", _suffix),
    "start_and_stop": ("Start and stop", _start_and_stop),
    "value_ranges": ("Ranges of values", _ranges),
}
