"""The ek80sim command."""

import argparse
import json
import signal
import sys
import threading
import time
from collections.abc import Sequence
from typing import Any, get_args

from ek80link.errors import Ek80linkError, UsageError
from ek80link.system import output
from ek80link.system.arguments import matching
from ek80link.system.process import break_as_interrupt
from ek80sim import options, script
from ek80sim.options import Options
from ek80sim.simulator import Simulator

#: By subject: each option's name, what stands for its value (None for a switch), and what it does.
_HELP: dict[str, list[tuple[str, str | None, str]]] = {
    "listening": [
        ("bind", "ADDRESS", "the address to listen on"),
        ("port", "N", "the discovery port; 0 picks a free one"),
        ("command_port", "N", "the command port; 0 picks a free one"),
        ("password", "TEXT", "the password of the account Simrad"),
        ("client_timeout", "SECONDS", "silence after which a client is dropped"),
    ],
    "pinging": [
        ("stopped", None, "wait to be started"),
        ("interval", "SECONDS", "the first ping interval"),
        ("trigger", "SECONDS", "the period of the external trigger in Slave mode"),
        ("own_files", "DIR", "record .raw files here as it pings; in a replay, the original's bytes"),
        ("clock_offset", "SECONDS", "how far the sounder's clock is ahead of this computer's"),
    ],
    "the scene": [
        ("scene", "|".join(get_args(options.SceneName)), "the seabed"),
        ("depth", "METRES", "a flat seabed this far below the transducers"),
        ("position", "LAT,LON", "where the ship starts, in degrees north and east"),
        ("course", "DEGREES", "its course"),
        ("knots", "KNOTS", "its speed"),
        ("channels", "N", f"how many channels, up to {options.MAX_CHANNELS}: 38, 120, 200, 70, 18, 333 kHz"),
        ("single_beams", "N", "how many of them, from the first, have no angles"),
        ("sequential", None, "ping the channels in turn"),
        ("sample_interval", "SECONDS", "time between samples, instead of an eighth of the pulse"),
    ],
    "troubles in the scene": [
        ("noise", "DB", "raises every channel's noise by this much"),
        ("bubbles", "P", "the share of pings that bubbles weaken"),
        ("interference", "P", "the share that another sounder's pulse strikes"),
        ("missed_seabed", "P", "the share in which the seabed is not detected"),
    ],
    "replay": [
        ("replay", "FILE", "serve .raw files once, then stop pinging"),
        ("speed", "X", "the pace of a replay, or of the scene's ship"),
        ("loop", None, "repeat the replay with its times moved forward"),
    ],
    "feeds": [
        ("nmea_to", "HOST:PORT", "send the NMEA of the scene or replay here"),
        ("m3_to", "HOST:PORT", "send the multibeam feed here"),
        ("ec150", None, "add an ADCP channel that pings in between, and publish its velocities over ZMQ"),
        ("ec150_port", "N", "the port that it publishes on; 0 picks a free one"),
        ("m3_replay", "FILE", "a real .all as the multibeam feed"),
    ],
    "faults": [
        ("loss", "P", "the share of datagrams lost, in both directions"),
        ("duplicate", "P", "the share sent twice"),
        ("reorder", "P", "the share held back"),
        ("seed", "N", "seeds the faults and the scene"),
        ("truth", "FILE", "append a JSON line for each message of samples, and what became of it"),
    ],
    "readings of the protocol": [
        ("dialect", "field|spec", "what clients at sea expect, or the other reading of each point"),
        ("angle_order", "along-high|along-low", "the byte of an angle word that is alongship"),
        ("bottom_datum", "transducer|surface", "what depths are measured from"),
        ("sample_origin", "transducer|surface|surface-with-heave", "where sample 0 is"),
        ("heave_positive", "down|up", "the sign of the Heave parameters"),
        ("sv_pulse", "effective|nominal", "the pulse length in the Sv that it sends"),
        ("repeats", "|".join(get_args(options.Repeats)), "what a repeated request gets"),
        ("retransmit", None, "ignore requests to send a reply or a notification again"),
        ("notifications", "|".join(get_args(options.Notifications)), "how changes are notified"),
        ("ping_time", "|".join(get_args(options.PingTime)), "how PingTime announces each ping"),
        ("absent", "NAME", "parameters that it does not have, by the end of their names"),
        ("latched_settings", None, "channel settings read back only after the next ping"),
        ("range_limits_rate", None, "ping no faster than the deepest subscription allows"),
        ("refuse_long_ranges", None, "refuse a subscription of over 30,000 samples"),
        ("fragment_bytes", "N", "payload bytes in a datagram of data"),
        ("reply_bytes", "N", "XML bytes in a datagram of a reply"),
        ("rate", "MB/S", "the pace of a burst of data; 0 for wire speed"),
        ("range_correction", "METRES", "taken off each range in Sv and TS, instead of the usual"),
        ("absorption_scale", "X", "multiplies the absorption that it uses and reports"),
    ],
}
_UNSET_NUMBERS = ("depth", "sample_interval", "range_correction", "course", "knots")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ek80sim", usage="%(prog)s [options]", description="A simulated Simrad EK80 on UDP."
    )
    parser.add_argument("--script", action="store_true", help="obey JSON lines on standard input")
    defaults = Options()
    for subject, entries in _HELP.items():
        group = parser.add_argument_group(subject)
        for name, value, text in entries:
            default, flag = getattr(defaults, name), name.replace("_", "-")
            how: dict[str, Any] = {"metavar": value, "default": default}
            if value is None:
                flag, how = f"no-{flag}" if default else flag, {"action": f"store_{not default}".lower()}
            elif name in ("replay", "absent"):
                how |= {"nargs": "+", "action": "extend", "default": []}
            elif name in _UNSET_NUMBERS or isinstance(default, int | float):
                how["type"] = float if default is None else type(default)
            group.add_argument(
                f"--{flag}", dest=name, help=f"{text} ({default})" if value and default else text, **how
            )
    return parser


def _obey(simulator: Simulator, printing: threading.Lock) -> None:
    # Unbuffered, since a thread that waits inside a buffered reader can abort the interpreter's exit.
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as lines:
        while line := lines.readline(script.MAX_LINE_CHARACTERS + 1):
            rest = line
            while rest and not rest.endswith(b"\n"):
                rest = lines.readline(script.MAX_LINE_CHARACTERS)
            if line.strip():
                with printing:
                    print(script.answer(simulator, line.decode("utf-8-sig", "replace")), flush=True)


def _serve(chosen: dict[str, Any]) -> None:
    scripted, printing = chosen.pop("script"), threading.Lock()
    signals: list[int] = []
    chosen["replay"] = [path for each in chosen["replay"] for path in matching(each)]
    with break_as_interrupt(), Simulator(**chosen) as simulator:
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, lambda number, _: signals.append(number))
        if simulator.ec150_url:
            print(f"ec150 {simulator.ec150_url}", file=sys.stderr, flush=True)
        print(f"ready {simulator.address}", flush=True)
        if scripted:
            threading.Thread(target=_obey, args=(simulator, printing), daemon=True).start()
        while not signals and not simulator.failure:
            time.sleep(0.05)
        # Kept, so that no answer follows the last line.
        printing.acquire()
    print(json.dumps(simulator.sent), flush=True)


def _with_position_joined(arguments: Sequence[str]) -> list[str]:
    """argparse would take a southern position, with its minus, for an option."""
    joined: list[str] = []
    for each in arguments:
        if joined[-1:] == ["--position"]:
            joined[-1] += f"={each}"
        else:
            joined.append(each)
    return joined


def main(arguments: Sequence[str] | None = None) -> None:
    output.prepare()
    arguments = _with_position_joined(sys.argv[1:] if arguments is None else arguments)
    try:
        _serve(vars(_parser().parse_args(arguments)))
    except (Ek80linkError, OSError) as error:
        print(f"ek80sim: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except KeyboardInterrupt:
        sys.exit(1)
