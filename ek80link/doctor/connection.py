"""Whether commands, notifications and data get through, and if not, why."""

from itertools import pairwise

from ek80link.acquisition.clock_offset import SHIFT_ABOVE_S, ClockOffset
from ek80link.acquisition.settings import names
from ek80link.doctor.evidence import Evidence, unjournalled
from ek80link.doctor.findings import Verdict, found, some, untold
from ek80link.protocol import catalogue
from ek80link.protocol.errors import AccessDenied, NoAnswer
from ek80link.records import times
from ek80link.records.results import Samples

#: The shares of incomplete messages, and of requests sent again, that are worth a look at the network.
NOTABLE_LOSS, NOTABLE_RESENDS = 0.02, 0.1
_RAISE_BUFFER = "Enlarge the socket buffer. On Linux: sysctl -w net.core.rmem_max=33554432"


def _firewall(evidence: Evidence) -> str:
    return (
        f"Let in all UDP from {evidence.login.host} on this computer's firewall, and on any router or NAT "
        "between: the ports differ at each connection. On the EK80's computer, let the EK80 program out."
    )


def discovery(evidence: Evidence) -> Verdict:
    server, login = evidence.server, evidence.login
    if server is None and evidence.login_failure:
        advice = (
            "Check the cable and the address. Check that the EK80 runs, with Installation > Remote Control > "
            f"As Server on port {login.port}, and that the firewall on its computer lets that UDP port in. "
            "`ek80link discover` lists the sounders on this network."
        )
        return Verdict("problem", str(evidence.login_failure).partition(" Check ")[0], "no answer", advice)
    if server is None:
        return untold("the examination ended before that")
    about = [
        server.application_type,
        server.application_name,
        server.description,
        str(evidence.values.get(names.VERSION, "")),
    ]
    what = ", ".join(filter(None, dict.fromkeys(about))) or "a nameless sounder"
    return found(f"{what}, on {server.host_name or login.host}; command port {server.command_port}")


def login(evidence: Evidence) -> Verdict:
    failure, user, level = evidence.login_failure, evidence.login.user, evidence.traffic.access_level
    if evidence.logged_in:
        return found(f"as {user}" + ("" if level is None else f", access level {level}"), level)
    if evidence.server is None or failure is None:
        return untold("no sounder answered")
    if isinstance(failure, AccessDenied):
        given = "this password" if evidence.login.password else "no password"
        advice = (
            "Check the account on the EK80. Give it with --user and --password-file; for the service, as "
            "`user` and `password_file` under [sounder]."
        )
        return Verdict("problem", f"denied to {user} with {given}", "denied", advice)
    if isinstance(failure, NoAnswer):
        advice = "On the EK80's computer, let the EK80 program through the firewall on all UDP ports."
        text = f"no answer on the command port, {evidence.server.command_port}: likely a firewall"
        return Verdict("problem", text, "firewall", advice)
    head, mark, reason = str(failure).partition("refused the connection:")
    if password := evidence.login.password:
        reason = reason.replace(password, "***")
    return Verdict("problem", head + mark + reason, "refused", "See whether the EK80 takes another client.")


def commands(evidence: Evidence) -> Verdict:
    if not evidence.replies:
        return untold("the examination ended before that")
    text = f"{evidence.replies} answered, {evidence.resends} lost and sent again"
    if evidence.resends > NOTABLE_RESENDS * evidence.replies:
        advice = "The network loses datagrams or the sounder is slow to reply. Check cables and switches."
        return Verdict("warning", text, advice=advice)
    return found(text)


def pinging(evidence: Evidence) -> Verdict:
    mode, interval = evidence.text(catalogue.PING_MODE), evidence.number(catalogue.INTERVAL)
    pace = f"set to every {interval / 1000:g} s" if mode == "interval" and interval else f"{mode} mode"
    if evidence.pings or any(trial.count for trial in evidence.trials):
        replay = (
            ", from a file that it replays" if evidence.text(catalogue.MAIN_OPERATION) == "replay" else ""
        )
        return found(f"yes{replay}" + (f"; {pace}" if mode else ""), "pinging")
    if evidence.says_pinging is False:
        advice = "When it is safe to transmit, start the sounder pinging and run this again."
        return Verdict("problem", "the sounder is stopped", "stopped", advice)
    if not evidence.listened_s:
        return untold("the examination ended before that")
    if catalogue.PING_TIME not in evidence.values:
        return untold(f"the sounder gives no {catalogue.PING_TIME}")
    if mode == "single step":
        cause, advice = "it is in Single step mode", "Choose Interval or Maximum on the EK80"
    elif evidence.text(catalogue.SYNC_MODE) == "slave":
        cause, advice = "it waits for an external trigger", "Check the synchronisation unit"
    else:
        cause = f"it is {pace}" if mode == "interval" and interval else "it does not say that it is stopped"
        advice = "See that the EK80's echogram moves. If it pings slowly, give more --seconds"
    text = f"no ping in {evidence.listened_s:.0f} s; {cause}"
    return Verdict("problem", text, "idle", f"{advice}, and run this again.")


def data(evidence: Evidence) -> Verdict:
    if evidence.data_came:
        return _delivery(evidence)
    if strangers := sorted(evidence.traffic.strangers):
        text = f"comes from {some(strangers)}, not from {evidence.login.host}, and so is dropped"
        advice = "The sounder's computer has several addresses. Use the one that its data comes from."
        return Verdict(
            "problem", text, "other address", advice, (f'host = "{strangers[0]}:{evidence.login.port}"',)
        )
    if not any(trial.accepted for trial in evidence.trials):
        return untold("no subscription was made")
    if evidence.pings and evidence.awaited_s >= evidence.overdue_s:
        text = "commands work and the sounder pings, yet no data came: likely a firewall"
        return Verdict("problem", text, "firewall", _firewall(evidence))
    if evidence.pings:
        text = "none came, but the wait after a ping was too short to blame a firewall"
        return Verdict("problem", text, "none", "Run this again with more --seconds.")
    if catalogue.PING_TIME not in evidence.values and evidence.says_pinging is not False:
        text = "none came: likely a firewall, if the sounder is pinging"
        return Verdict("problem", text, "firewall", _firewall(evidence))
    if evidence.traffic.received[evidence.notification_port]:
        return untold("there was no ping; notifications get in, so a firewall is unlikely")
    return untold("there was no ping")


def _delivery(evidence: Evidence) -> Verdict:
    whole = sum(trial.count for trial in evidence.trials)
    broken = sum(trial.incomplete for trial in evidence.trials)
    text = f"{whole} messages came whole, {broken} incomplete"
    powers = [trial for trial in evidence.tried("Power") if trial.accepted]
    if powers and not any(trial.count for trial in powers) and (broken or len(evidence.pings) > 2):
        advice = "Large datagrams may be getting lost. Check the MTU of every link and tunnel on the way."
        return Verdict("problem", f"{text}, but no ping's samples", "no samples", advice)
    if broken > NOTABLE_LOSS * whole:
        advice = "Data is lost on the way, and is never sent again. Use a wired link, and check its switches."
        return Verdict("warning", text, "lossy", advice)
    return found(text, "arrives")


def notifications(evidence: Evidence) -> Verdict:
    count = evidence.traffic.received[evidence.notification_port]
    if refused := evidence.watch_refusals:
        advice = "Recording will lack the settings that cannot be watched. Try an account with more rights."
        return Verdict("problem", f"cannot watch {some(refused, 3)}", "refused", advice)
    if count:
        return found(f"{count} datagrams came", "arrive")
    if len(evidence.pings) < 2:
        return untold("none came, and nothing was seen to change")
    text = "none came although the sounder pings: likely a firewall"
    return Verdict("problem", text, "firewall", _firewall(evidence))


def clock(evidence: Evidence) -> Verdict:
    if evidence.text(catalogue.MAIN_OPERATION) == "replay":
        return untold("a replay's pings bear the times of its file")
    heard = sorted(
        (arrival, result.time, len(result.counts) * (interval or 0))
        for trial in evidence.tried("Power")
        for interval in [evidence.of_channel(trial.request.channel, "SampleInterval")]
        for arrival, result in trial.results
        if isinstance(result, Samples) and trial.essential
    ) or [(seen, time, 0.0) for seen, time in evidence.pings]
    stamps = sorted({time for _, time, _ in heard})
    # A sounder cannot listen past its next transmission.
    longest = min((times.seconds(later - earlier) for earlier, later in pairwise(stamps)), default=60.0)
    estimate = ClockOffset(unjournalled)
    estimate.host(*evidence.clocks)
    for arrival, time, listening in heard:
        estimate.ping(time, min(listening, longest), arrival)
    if estimate.offset_s is None:
        return untold("it takes a ping's time to compare")
    ahead = -estimate.offset_s
    text = f"the sounder is {abs(ahead):,.1f} s {'ahead of' if ahead > 0 else 'behind'} this computer"
    if abs(ahead) < 0.1:
        text = "the sounder agrees with this computer to 0.1 s"
    if abs(ahead) <= SHIFT_ABOVE_S:
        return found(text, round(ahead, 3))
    advice = "Give both computers the ship's time server. Until then the files are on the sounder's clock."
    return Verdict("warning", text, round(ahead, 3), advice)


def buffer(evidence: Evidence) -> Verdict:
    size = evidence.receive_buffer
    burst = sum(
        max((each.counts.nbytes for _, each in trial.results if isinstance(each, Samples)), default=0)
        for trial in evidence.trials
        if trial.essential
    )
    text = f"{size / 1000:,.0f} kB"
    if burst:
        text += f"; a ping to {evidence.config.range_m:g} m takes {burst / 1000:,.0f} kB"
    if evidence.kernel_drops:
        text += f"; {evidence.kernel_drops} datagrams found it full"
    if evidence.kernel_drops or size < burst:
        return Verdict("warning", text, size, _RAISE_BUFFER)
    return found(text, size)
