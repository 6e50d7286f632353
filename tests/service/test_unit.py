import configparser
import re
import shutil
import subprocess
from pathlib import Path

import pytest

UNIT = Path(__file__).parents[2] / "systemd" / "ek80link.service"


def test_the_unit_notifies_has_a_patient_watchdog_and_its_own_user():
    unit = configparser.ConfigParser(strict=False)
    unit.read(UNIT)
    service = unit["Service"]
    assert (service["Type"], service["User"], service["Restart"]) == ("notify", "ek80link", "always")
    assert int(service["WatchdogSec"]) >= 60


@pytest.mark.parametrize(("devices", "driver"), [("ttyUSB", "usbserial"), ("ttyACM", "cdc_acm")])
def test_the_drivers_of_usb_serial_ports_are_loaded_before_their_devices_are_allowed(devices, driver):
    def listed(key):
        return " ".join(re.findall(f"^{key}=(.*)", UNIT.read_text(), re.MULTILINE)).split()

    assert f"char-{devices}" in listed("DeviceAllow")
    assert f"modprobe@{driver}.service" in {*listed("Wants")} & {*listed("After")}


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd-analyze is not installed")
def test_the_sandbox_scores_3_or_better():
    command = ["systemd-analyze", "security", "--offline=true", "--no-pager", UNIT]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 3.0
