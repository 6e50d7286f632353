"""Values that several formats store alike."""

import math

from ek80link.records import Fix

#: m/s, for data that states none.
USUAL_SOUND_SPEED = 1500.0


def decoded(data: bytes) -> str:
    """UTF-8, or else the Windows code page, which older software writes."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def text(field: bytes) -> str:
    """Up to the first NUL."""
    return decoded(field.partition(b"\0")[0])


def fix(time: int, source: str, latitude: float | None, longitude: float | None) -> Fix | None:
    """None off the globe, and for the zeros that writers store with no fix. Longitudes may run to 360."""
    if latitude is None or longitude is None or latitude == longitude == 0:
        return None
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        return None
    return Fix(time, source, latitude, math.remainder(longitude, 360))
