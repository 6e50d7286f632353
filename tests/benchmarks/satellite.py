"""Bytes and seconds of the commands at 2,400 bit/s and a second's delay each way.

python -m tests.benchmarks.satellite
"""

import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.cli.slow_link import SlowLink
from tests.integration.harness import Service, Simulator, cli

POWER = "TransceiverMgr/38kHz/TransmitPower"
COMMANDS = [
    ["status"],
    ["params"],
    ["interval", "500ms"],
    ["set", POWER, "800"],
    ["preset", "quiet"],
    ["note", "Trawl out"],
    ["stop"],
    ["inhibit", "on"],
]
#: As api.md makes it.
CERTIFICATE = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=ek80link"


def measure(service, tls, command):
    port = int(service.url.rpartition(":")[2])
    with SlowLink(port, 2400, 1.0).in_thread() as link:
        shore = service.config.with_name(f"shore-{command[0]}.toml")
        shore.write_text(
            f'[service]\nlisten = "127.0.0.1:{link.port}"\ntoken_file = "data/ek80link-token"\n'
            + tls * 'tls_certificate = "cert.pem"'
        )
        began = time.monotonic()
        done = cli(*command, "-c", shore, check=False)
        seconds = time.monotonic() - began
    figures = f"{len(link.up):5} B up {len(link.down):6} B down {seconds:6.1f} s"
    print(f"{'TLS' if tls else 'plain':6}{command[0]:9}{figures}  {done.stderr.strip()[:90]}", flush=True)


def measure_all(tls):
    simulator = Simulator()
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor() as pool:
        subprocess.run(CERTIFICATE.split(), cwd=name, check=True, capture_output=True)
        service = Service(
            Path(name),
            simulator.address,
            service=tls * 'tls_certificate = "cert.pem"\ntls_key = "key.pem"',
            more=f'[control.presets.quiet]\n"{POWER}" = 400',
        ).start()
        try:
            # The two long readings go beside the changes, each on a link of its own.
            readings = [pool.submit(measure, service, tls, command) for command in COMMANDS[:2]]
            for command in COMMANDS[2:]:
                measure(service, tls, command)
            for reading in readings:
                reading.result()
        finally:
            service.kill()
            simulator.close()


if __name__ == "__main__":
    with ThreadPoolExecutor() as both:
        list(both.map(measure_all, (False, True)))
