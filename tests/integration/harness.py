"""The simulator and the service as real processes on loopback."""

import json
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from pathlib import Path

import ek80link
from tests.windows import console

#: Under Wine on a busy machine, Python takes most of a minute to import the service.
PATIENCE_S = 240 if sys.platform == "win32" else 60


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(condition, what="the condition", patience=PATIENCE_S):
    """Wait for something that another process will make true, and give its value."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def cli(*arguments, check=True, **options):
    done = subprocess.run(
        [sys.executable, "-m", "ek80link", *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=2 * PATIENCE_S,
        **options,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def json_lines(path):
    text = Path(path).read_text("utf-8", "replace") if Path(path).exists() else ""
    return [json.loads(line) for line in text.splitlines(keepends=True) if line.endswith("}\n")]


class Simulator:
    """`ek80sim` with these arguments, on a free port unless they give one."""

    def __init__(self, *arguments):
        command = [sys.executable, "-m", "ek80sim", "--port", "0", "--script", *map(str, arguments)]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        ready, self.address, *_ = self.process.stdout.readline().split()
        assert ready == "ready"

    def do(self, verb, **arguments):
        """One of the simulator's scripted faults."""
        print(json.dumps({"do": verb, **arguments}), file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        assert answer.startswith("ok"), answer

    def close(self):
        self.process.terminate()
        self.process.communicate(timeout=PATIENCE_S)


class Written:
    """What a service has written: its log in `lines`, and its recording in the folder `data`."""

    def logged(self, event):
        return [line for line in self.lines if line["event"] == event]

    def files(self, suffix):
        return sorted(self.data.glob(f"*{suffix}"))

    def records(self, kind=object, suffix=".raw"):
        return [each for path in self.files(suffix) for each in ek80link.read(path) if isinstance(each, kind)]

    def journal(self, event):
        lines = (line for path in sorted(self.data.glob("*journal*")) for line in json_lines(path))
        return [line for line in lines if line["event"] == event]


class Service(Written):
    """`ek80link run` in a folder. Keywords are further lines for that table; `more` is further tables."""

    def __init__(self, folder, address, *, sounder="", recording="", service="", more=""):
        folder.mkdir(parents=True, exist_ok=True)
        self.data = folder / "data"
        self.config = folder / "ek80link.toml"
        listen = f"127.0.0.1:{free_port(socket.SOCK_STREAM)}"
        self.url = f"http://{listen}"
        self.config.write_text(
            f'[sounder]\nhost = "{address}"\n{sounder}\n'
            f'[recording]\ndirectory = "data"\n{recording}\n'
            f'[service]\nlisten = "{listen}"\n{service}\n{more}\n'
        )
        self.process = None

    def start(self, *arguments, wait=True, module="ek80link", **options):
        command = [sys.executable, "-m", module, "run", "-c", str(self.config), *arguments]
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options)
        #: This run's log.
        self.lines = []
        self._reader = threading.Thread(target=self._read, args=(self.process.stderr, self.lines))
        self._reader.start()
        if wait:
            self.wait_for("subscribed")
            self.wait_for("listening")
        return self

    @staticmethod
    def _read(stream, lines):
        with stream:
            for line in stream:
                lines.append(json.loads(line) if line.startswith("{") else {"event": "stray", "text": line})

    def wait_for(self, event, count=1):
        until(
            lambda: len(self.logged(event)) >= count or self.process.poll() is not None, f"{event} in the log"
        )
        assert len(self.logged(event)) >= count, self.lines
        return self.logged(event)[count - 1]

    def status(self):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"{self.url}/api/status", timeout=PATIENCE_S) as answer:
            return json.load(answer)

    def ping_count(self):
        """Of the channel with the fewest."""
        return min((channel["pings"] for channel in self.status()["channels"]), default=0)

    def wait_for_pings(self, more):
        target = self.ping_count() + more
        until(lambda: self.ping_count() >= target, f"{more} pings")

    def cli(self, *arguments, **options):
        return cli(*arguments, "-c", self.config, **options)

    def stop(self):
        """A clean stop, after a run with no internal fault."""
        if sys.platform == "win32":
            console.send(self.process, console.CTRL_BREAK)
        else:
            self.process.terminate()
        self._await_end()
        assert self.process.returncode == 0, self.lines
        assert not self.logged("fault") + self.logged("stray") + self.logged("library"), self.lines

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self._await_end()

    def _await_end(self):
        self.process.wait(PATIENCE_S)
        self._reader.join()
