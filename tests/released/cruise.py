"""A short cruise with every stored format, as a release leaves it when killed on its second transect."""

import csv
import json
import shutil
import socket
import tempfile
import warnings
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray

import ek80link
from tests.integration.harness import Service, Simulator, cli, free_port, until
from tests.released import facts
from tests.released.live import nobody

FACTS = "stored.txt"
SOUNDER = 'range_m = 40\nown_files = "own"\ncopy_earlier_files = true'
RECORDING = 'formats = ["raw", "evd", "hac", "xtf", "xyz"]\nreserve_mb = 1\nmirror = "mirror"'
TABLES = """
[cruise]
name = "Spring survey"
ship = "Aurora"
[shore]
every_minutes = 0.25
echogram = true
[[sensors]]
name = "gps"
url = "udp://{nmea}"
[[adcp]]
name = "ec150"
url = "zmq://{adcp}"
"""
#: What the file tools make of the first transect, by the name under which it is stored.
PRODUCTS = {
    "cells.csv": ("integrate", "--every", "60s", "--out"),
    "cells.nc": ("integrate", "--every", "60s", "--out"),
    "arrays": ("convert", "--to", "nc", "--out"),
}
#: What is not understood today may be later, and an open file lacks its end.
_NOT_DATA = ek80link.Other, ek80link.Damage
_RECORDINGS = {".raw", ".evd", ".hac", ".xtf", ".xyz", ".nmea", ".adcp"}


def record(release):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _sail(folder)
        for each in "data", "products":
            shutil.copytree(folder / each, release / each, ignore=shutil.ignore_patterns("*-token", "*-lock"))
        found = {*recordings(folder / "data"), *products(folder / "products")}
    facts.write(release / FACTS, found)


def _sail(folder):
    nmea, adcp = f"127.0.0.1:{free_port()}", free_port(socket.SOCK_STREAM)
    (folder / "own").mkdir()
    sends = "--nmea-to", nmea, "--own-files", folder / "own", "--ec150", "--ec150-port", adcp
    simulator = Simulator("--channels", 1, "--depth", 30, *sends)
    service = _service(folder, simulator.address, nmea, f"127.0.0.1:{adcp}")
    try:
        service.start().wait_for_pings(1)
        service.cli("transect", "start", "T0")
        service.cli("transect", "correct", "T0", "--name", "T1")
        service.cli("note", "Trawl out")
        service.wait_for_pings(3)
        service.cli("ek80-recording", "off")
        service.cli("transect", "end")
        service.cli("stop")
        until(lambda: len(service.journal("own_file_archived")) == 3, "the copies of the sounder's files")
        service.stop()
        make_products(service.data, folder / "products")
        service.start().cli("transect", "start", "T2")
        service.cli("start")
        until(lambda: any(path.stat().st_size for path in service.files(".bot.part")), "an open file")
        service.wait_for_pings(2)
    finally:
        service.kill()
        simulator.close()


@contextmanager
def restarted(folder):
    """Today's service on a copy of the stored folder, with nothing to hear."""
    with nobody() as address, nobody(socket.SOCK_STREAM) as adcp:
        service = _service(folder, address, f"127.0.0.1:{free_port()}", adcp)
        try:
            service.start(wait=False).wait_for("listening")
            yield service
        finally:
            service.kill()


def _service(folder, address, nmea, adcp):
    (folder / "mirror").mkdir()
    more = TABLES.format(nmea=nmea, adcp=adcp)
    return Service(folder, address, sounder=SOUNDER, recording=RECORDING, more=more)


def make_products(data, folder):
    for name, (command, *options) in PRODUCTS.items():
        cli(command, data, "--transect", "T1", *options, folder / name)
    (folder / "report.json").write_text(cli("report", data, "--transect", "T1", "--json").stdout)
    (folder / "compare.json").write_text(cli("compare", data, data / "ek80", "--json", check=False).stdout)


def recordings(data):
    """What each closed or open file holds: how many records of each kind, and its samples' mean."""
    for path in sorted(data.rglob("*")):
        name = path.relative_to(data).as_posix().removesuffix(".part")
        if Path(name).suffix in _RECORDINGS:
            with warnings.catch_warnings(action="ignore", category=ek80link.DamageWarning):
                records = [each for each in ek80link.read(path) if not isinstance(each, _NOT_DATA)]
            counts = Counter(type(each).__name__ for each in records)
            yield from (f"{name} has {count} {kind}" for kind, count in counts.items())
            levels = [ek80link.sv(each) for each in records if isinstance(each, ek80link.Ping)]
            levels += [each.values for each in records if getattr(each, "quantity", None) == "Sv"]
            if levels:
                yield f"{name} has a mean Sv of {np.nanmean(np.concatenate(levels), dtype=float):.2f}"
            if currents := [each.velocity for each in records if isinstance(each, ek80link.Currents)]:
                mean = np.nanmean(np.concatenate(currents), axis=0, dtype=float)
                yield f"{name} has a mean current of {mean[0]:.3f} north and {mean[1]:.3f} east"
            yield from (f"{name} says {each.text}" for each in records if isinstance(each, ek80link.Note))
            for each in records:
                if isinstance(each, ek80link.Cruise):
                    yield f"{name} is of {each.name}, {each.transect}"


def products(folder):
    """What a program that reads them relies on: the names, units and keys, and the cells' values."""
    with (folder / "cells.csv").open(newline="", encoding="utf-8") as stream:
        for number, row in enumerate(csv.DictReader(stream)):
            yield from (f"cells.csv row {number} has {key} = {value}" for key, value in row.items())
    for path in sorted(folder.rglob("*.nc")):
        name = path.relative_to(folder).as_posix()
        with xarray.open_datatree(path, decode_times=False) as tree:
            for group in tree.subtree:
                where = f"{name} {group.path}"
                yield from (f"{where} has attribute {key}" for key in group.attrs)
                for key, each in group.variables.items():
                    yield f"{where} has {key}{each.dims} in {each.attrs.get('units')}"
    report = json.loads((folder / "report.json").read_text(encoding="utf-8"))
    yield from facts.shape(report, "report", opaque=(".pings", ".fields", "settings.channels", ".sounder"))
    yield from facts.shape(json.loads((folder / "compare.json").read_text(encoding="utf-8")), "compare")
    yield from facts.leaves({"report pings": report["totals"]["pings"]})
