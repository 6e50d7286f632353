"""A Wine prefix and a Windows CPython with the project's dependencies, all in `.wine`."""

import contextlib
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
HOME = ROOT / ".wine"
PREFIX, PYTHON = HOME / "prefix", HOME / "python"
PACKAGES = PYTHON / "Lib" / "site-packages"

#: Later releases of these two call a function that Wine 8 lacks.
FOR_WINE = ["pydantic==2.7.1", "hypothesis==6.100.0"]
#: pip decides by the system that it runs on, and so leaves out what is wanted on Windows only.
ON_WINDOWS = ["colorama", "tzdata"]
FOR_TESTS = ["dpkt", "pynmea2", "pytest", "pytest-asyncio", "pytest-xdist", "pyyaml", "requests", "xmltodict"]

ENVIRONMENT = {
    "WINEPREFIX": str(PREFIX),
    "WINEDEBUG": "-all",
    # No offer to fetch Mono or Gecko, no menu entries, and Microsoft's own C library, which Python brings.
    "WINEDLLOVERRIDES": "mscoree,mshtml,winemenubuilder.exe=;ucrtbase=n,b",
    "PYTHONDONTWRITEBYTECODE": "",
    # Apart from the bytecode of Linux, which has other paths in it.
    "PYTHONPYCACHEPREFIX": f"Z:{HOME / 'bytecode'}",
}


def requirements():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    in_all = extras["all"][0].partition("[")[2].rstrip("]").split(",")
    optional = [each for name in in_all for each in extras[name.strip()]]
    return [*project["dependencies"], *optional, *FOR_WINE, *ON_WINDOWS, *FOR_TESTS]


def build():
    """Does nothing if all is there, with today's requirements."""
    if missing := [name for name in ("wine", "wineserver", "micromamba") if not shutil.which(name)]:
        sys.exit(f"{missing[0]} is not installed: this needs micromamba, and Debian's wine and wine64")
    wanted, built = requirements(), HOME / "requirements.txt"
    if built.exists() and built.read_text().splitlines() == wanted:
        return
    shutil.rmtree(HOME, ignore_errors=True)
    HOME.mkdir()
    channel = ["--override-channels", "--channel", "conda-forge"]
    create = ["micromamba", "create", "--quiet", "--yes", "--platform", "win-64", *channel]
    subprocess.run([*create, "--prefix", PYTHON, "python=3.11"], check=True)
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile", "--no-warn-conflicts"]
    wheels = ["--platform", "win_amd64", "--python-version", "3.11", "--only-binary", ":all:"]
    subprocess.run([*install, *wheels, "--target", PACKAGES, *wanted], check=True)
    (PACKAGES / "checkout.pth").write_text(f"Z:{ROOT}\nZ:{ROOT / 'simulator'}\n")
    with server():
        subprocess.run(["wine", "winecfg", "-v", "win10"], env=os.environ | ENVIRONMENT, check=True)
    built.write_text("\n".join(wanted))


@contextlib.contextmanager
def server():
    """This prefix's own. It makes every socket, and takes the prefix's processes with it when it ends."""
    PREFIX.mkdir(exist_ok=True)
    environment = os.environ | ENVIRONMENT
    # It and its helpers outlive these commands, and must not inherit a pipe whose end is waited for.
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    subprocess.run(["wineserver", "--persistent"], env=environment, check=True, **quiet)
    try:
        subprocess.run(["wine", "wineboot"], env=environment, check=True, **quiet)
        yield
    finally:
        subprocess.run(["wineserver", "--kill"], env=environment)
        subprocess.run(["wineserver", "--wait"], env=environment)


def python(*arguments, **environment):
    """Gives its exit code. It gets pipes, since under Wine it cannot start with a Linux file for output."""
    with subprocess.Popen(
        ["wine", PYTHON / "python.exe", *arguments],
        cwd=ROOT,
        env=os.environ | ENVIRONMENT | environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:
        while output := process.stdout.read1():
            print(output.decode("cp1252", "replace").replace("\r\n", "\n"), end="", flush=True)
    return process.returncode
