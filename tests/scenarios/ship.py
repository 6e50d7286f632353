"""What several scenarios put on board."""

from tests.virtual.sounder import VirtualSounder

GPS_PORT, M3_PORT = 10110, 20002
GPS_TO, M3_TO = f"127.0.0.1:{GPS_PORT}", f"127.0.0.1:{M3_PORT}"
#: The tables of the configuration that listen to them.
GPS = f'[[sensors]]\nname = "gps"\nurl = "udp://{GPS_TO}"\n'
M3 = f'[[multibeam]]\nname = "m3"\nurl = "udp://{M3_TO}"\n'
#: The parameters in which the sounder shows its position.
POSITION = [
    f"{owner}/{leaf}" for owner in ("OwnShip", "TransceiverMgr") for leaf in ("Latitude", "Longitude")
]


def shallow(**options):
    """Two channels that ping fast over a flat seabed."""
    return VirtualSounder(**{"interval": 0.1, "channels": 2, "depth": 40} | options)
