"""The findings in order, for a person and for a program."""

import math
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ek80link.acquisition.settings.bottom_datum import ASSUMED
from ek80link.doctor import connection, echoes, fitness, own_files
from ek80link.doctor.capture import Blanker, Capture
from ek80link.doctor.evidence import Evidence
from ek80link.doctor.findings import Status, Verdict, found, untold
from ek80link.doctor.points import POINTS
from ek80link.records import times
from ek80link.version import __version__

FORMAT_VERSION = 1
WIDTH = 100
#: Characters of one finding that are printed. The JSON has them all.
MAX_PRINTED = 800

_TITLE_WIDTH = 20
_MARKS = {"ok": "ok", "warning": "WARNING", "problem": "PROBLEM", "unknown": "?"}
_SECTIONS = {
    "connection": "Connection",
    "recording": "What recording needs",
    "interface": "The rest of the interface",
    "points": "Points that the specification leaves open",
}
#: What a wrong setting does.
_HARM = {
    "bottom_datum": "depths will be out by the draft",
    "angle_order": "the angles will be swapped",
    "sample_origin": "every echo will be out by the draft",
}
_OUTCOMES: dict[str, tuple[str, Status]] = {
    "data": ("Gave data", "ok"),
    "empty": ("Gave no samples", "warning"),
    "silent": ("Accepted, no data", "unknown"),
    "refused": ("Refused", "unknown"),
    "undecoded": ("Not understood", "warning"),
}
_Judge = Callable[[Evidence], Verdict]


@dataclass(frozen=True, slots=True)
class Finding:
    section: str
    name: str
    title: str
    verdict: Verdict


class Report:
    def __init__(
        self, evidence: Evidence, blanker: Blanker, capture: Capture | None, configured: bool
    ) -> None:
        self._evidence, self._blanker, self._capture = evidence, blanker, capture
        self._configured = configured
        self.findings = list(self._findings())
        verdicts = sorted((each.verdict for each in self.findings), key=lambda each: each.status != "problem")
        self.ok = all(each.status != "problem" for each in verdicts)
        self.advice = list(dict.fromkeys(each.advice for each in verdicts if each.advice))
        self.settings = list(dict.fromkeys(line for each in verdicts for line in each.settings))

    def _findings(self) -> Iterator[Finding]:
        evidence = self._evidence
        if evidence.cut_short:
            text = f"while {evidence.step}. {evidence.cut_short}"
            advice = "Run this again. If it ends at the same step, report that with a --capture."
            yield Finding("connection", "cut_short", "Ended early", Verdict("problem", text, None, advice))
        for section, name, title, judge in _judges(evidence):
            yield Finding(section, name, title, self._beside_settings(name, _judge(judge, evidence)))
        for outcome, (title, status) in _OUTCOMES.items():
            if kinds := fitness.types_with(outcome, evidence):
                verdict = Verdict(status, ", ".join(kinds), len(kinds))
                yield Finding("interface", f"types_{outcome}", title, verdict)
        if capture := self._capture:
            verdict = found(f"{capture.packets} datagrams in {capture.path}", capture.packets)
            if capture.failure:
                text = f"{verdict.text}, which ends early: {capture.failure}"
                verdict = replace(verdict, status="problem", text=text, advice="Check the capture's disk.")
            yield Finding("connection", "capture", "Capture", verdict)

    def _beside_settings(self, name: str, verdict: Verdict) -> Verdict:
        """Some of the points are settings. With no config file at hand, the line may already be there."""
        if name not in _HARM or verdict.status != "ok":
            return verdict
        setting, lines = getattr(self._evidence.config, name), (f'{name} = "{verdict.value}"',)
        # A short visit cannot tell whether samples from the surface follow the heave.
        if verdict.value == (ASSUMED if setting == "auto" else setting.removesuffix("-with-heave")):
            return verdict
        if setting == "auto":
            advice = f"The service finds `{name}` from the echo. Set as below, it is right before that too."
            return replace(verdict, advice=advice, settings=lines)
        return replace(
            verdict,
            # A wrong origin spoils every sample, so it is not left to a setting that may be there.
            status="problem" if self._configured or name == "sample_origin" else "warning",
            advice=f"Set `{name}` as below, or {_HARM[name]} in the recordings.",
            settings=lines,
        )

    def lines(self) -> Iterator[str]:
        evidence = self._evidence
        moment = times.to_datetime(evidence.clocks[0])
        yield f"ek80link {__version__} examined {self._address} at {moment:%Y-%m-%d %H:%M:%S} UTC."
        for section, heading in _SECTIONS.items():
            if findings := [each for each in self.findings if each.section == section]:
                yield from ("", heading)
            for each in findings:
                yield from self._row(each)
        yield from ("", "Advice")
        statuses = {each.name: each.verdict.status for each in self.findings}
        if self.ok and statuses.get("streams") == "unknown":
            yield "  No problem showed, but too little data came to be sure. Run this with more --seconds."
        elif self.ok:
            caveat = ", but see the warnings" if "warning" in statuses.values() else ""
            yield f"  This sounder can be recorded{caveat}. Nothing on it was changed."
        for number, advice in enumerate(self.advice, 1):
            yield from textwrap.wrap(advice, WIDTH, initial_indent=f"  {number}. ", subsequent_indent=" " * 5)
        if self.settings:
            yield from ("", "  In the config file's [sounder] table:", "")
            yield from (f"    {line}" for line in self.settings)

    def _row(self, finding: Finding) -> list[str]:
        head = f"  {_MARKS[finding.verdict.status]:<8} {finding.title:<{_TITLE_WIDTH}} "
        text = self._blanker.text(finding.verdict.text)
        text = text if len(text) <= MAX_PRINTED else text[:MAX_PRINTED] + "..."
        wrap = partial(textwrap.wrap, width=WIDTH - len(head), break_on_hyphens=False)
        lines = [line for paragraph in text.split("\n") for line in wrap(paragraph)] or [""]
        return [head + lines[0], *(" " * len(head) + line for line in lines[1:])]

    def as_json(self) -> Any:
        evidence = self._evidence
        return self._plain(
            {
                "version": FORMAT_VERSION,
                "ek80link": __version__,
                "time": times.to_iso(evidence.clocks[0]),
                "address": self._address,
                "ok": self.ok,
                "findings": {
                    each.name: {"section": each.section, **asdict(each.verdict)} for each in self.findings
                },
                "advice": self.advice,
                "settings": self.settings,
                "server": evidence.server and asdict(evidence.server),
                "parameters": evidence.values,
                "absent_parameters": evidence.absent,
                "failed_parameters": evidence.failures,
                "subscriptions": [
                    {
                        "request": str(trial.request),
                        "outcome": fitness.outcome(trial),
                        "messages": trial.count,
                        "incomplete": trial.incomplete,
                        "reason": trial.refusal or trial.undecoded,
                    }
                    for trial in evidence.trials
                ],
                "readings": evidence.readings,
                "drops": evidence.drops,
            }
        )

    @property
    def _address(self) -> str:
        return f"{self._evidence.login.host}:{self._evidence.login.port}"

    def _plain(self, value: object) -> object:
        """Strict JSON, with the password blanked."""
        match value:
            case dict():
                return {key: self._plain(each) for key, each in value.items()}
            case list() | tuple():
                return [self._plain(each) for each in value]
            case str():
                return self._blanker.text(value)
            case float() if not math.isfinite(value):
                return str(value)
        return value


def _judges(evidence: Evidence) -> Iterator[tuple[str, str, str, _Judge]]:
    yield "connection", "discovery", "Sounder", connection.discovery
    yield "connection", "login", "Login", connection.login
    if not evidence.logged_in:
        return
    yield "connection", "commands", "Commands", connection.commands
    yield "connection", "pinging", "Pinging", connection.pinging
    yield "connection", "data", "Data", connection.data
    yield "connection", "notifications", "Notifications", connection.notifications
    yield "connection", "clock", "Clock", connection.clock
    yield "connection", "socket_buffer", "Socket buffer", connection.buffer
    yield "recording", "channels", "Channels", fitness.channels
    yield "recording", "parameters", "Parameters", fitness.parameters
    yield "recording", "doubts", "Their values", fitness.doubts
    yield "recording", "beam_types", "Beam types", fitness.installation
    yield "recording", "streams", "Subscriptions", fitness.streams
    yield "recording", "sample_origin", "Samples", echoes.sample_origin
    for number, channel in enumerate(evidence.channels, 1):
        hertz = evidence.of_channel(channel, "Frequency") or 0
        title = f"Pulse {number}" + (f", {hertz / 1000:.4g} kHz" if hertz else "")
        yield "recording", f"pulse_{number}", title, partial(fitness.pulse, channel)
    if compared := evidence.own_files:
        yield "recording", "own_files", "Own files", lambda _: own_files.verdict(compared)
    yield "interface", "catalogue", "Parameters", fitness.catalogue_answers
    for name, (title, judge) in POINTS.items():
        yield "points", name, title, judge


def _judge(judge: _Judge, evidence: Evidence) -> Verdict:
    """A senseless number from the sounder may cost one finding, never the report."""
    try:
        with np.errstate(all="ignore"):
            return judge(evidence)
    except (ArithmeticError, ValueError, LookupError) as error:
        verdict = untold(f"the sounder's values make no sense here ({type(error).__name__}: {error})")
        return replace(verdict, status="warning")
