"""The standard NMEA 0183 sentences, by their three letters."""

import math

from ek80link.formats.sensors import meanings
from ek80link.formats.sensors.layout import (
    EASTERLY,
    INTEGER,
    KNOT,
    LATITUDE,
    LONGITUDE,
    METRES,
    NUMBER,
    TEXT,
    TIME,
    Layout,
    Meaning,
    Values,
    incidental,
    lenient,
    measure,
    number,
)
from ek80link.records import Datum, Distance, Record, Sentence

_TRUE, _MAGNETIC = measure("T"), measure("M")
_ALSO_NUMBER, _ALSO_INTEGER, _ALSO_METRES = map(incidental, (NUMBER, INTEGER, METRES))
_KNOTS = _MILES = measure("N")
_KMH = measure("K")
_METRES_IN = {"depth_m": 1.0, "depth_feet": 0.3048, "depth_fathoms": 1.8288}
#: GGA's code for each letter of the other sentences' mode.
_QUALITIES = {"A": 1, "D": 2, "P": 3, "R": 4, "F": 5, "E": 6, "M": 7, "S": 8}


def _void(values: Values) -> bool:
    return values.get("status") == "V" or values.get("mode") == "N" or values.get("quality") == 0


def _position(telegram: Sentence, values: Values) -> list[Record]:
    if _void(values):
        return []
    # GGK has a quality too, but in other codes.
    quality = values["quality"] if "correction_age_s" in values else _QUALITIES.get(values.get("mode", ""))
    return meanings.fix(telegram, values["latitude"], values["longitude"], quality, values.get("utc_s"))


def _metres_a_second(values: Values) -> float | None:
    if values["speed_knots"] is None:
        return meanings.scaled(values.get("speed_kmh"), 1 / 3.6)
    return meanings.scaled(values["speed_knots"], KNOT)


def _over_ground(telegram: Sentence, values: Values) -> list[Record]:
    return [] if _void(values) else meanings.speed(telegram, _metres_a_second(values), values["course_deg"])


def _position_and_speed(telegram: Sentence, values: Values) -> list[Record]:
    return _position(telegram, values) + _over_ground(telegram, values)


def _heading(telegram: Sentence, values: Values) -> list[Record]:
    return [] if _void(values) else meanings.attitude(telegram, heading=values["heading_deg"])


def _corrected_heading(telegram: Sentence, values: Values) -> list[Record]:
    """Without the variation a compass says nothing of true north."""
    sensor, variation = values["sensor_heading_deg"], values["variation_east_deg"]
    if sensor is None or variation is None or not 0 <= sensor <= 360:
        return []
    heading = sensor + (values["deviation_east_deg"] or 0) + variation
    return meanings.attitude(telegram, heading=heading % 360)


def _through_water(telegram: Sentence, values: Values) -> list[Record]:
    return meanings.speed(telegram, _metres_a_second(values), through_water=True) + _heading(telegram, values)


def _both_speeds(telegram: Sentence, values: Values) -> list[Record]:
    records: list[Record] = []
    for over in ("water", "ground"):
        ahead, abeam = values[f"{over}_ahead_knots"], values[f"{over}_starboard_knots"]
        if values[f"{over}_status"] == "A" and ahead is not None:
            speed = math.hypot(ahead * KNOT, (abeam or 0) * KNOT)
            records += meanings.speed(telegram, speed, through_water=over == "water")
    return records


def _distance(telegram: Sentence, values: Values) -> list[Record]:
    """The totals come first, since a trip counter may be reset."""
    for name in ("water_total_nmi", "ground_total_nmi", "water_trip_nmi", "ground_trip_nmi"):
        if values[name] is not None:
            return [Distance(telegram.time, telegram.source, values[name], True, meanings.origin(telegram))]
    return []


def _depth_below(datum: Datum) -> Meaning:
    def depth(telegram: Sentence, values: Values) -> list[Record]:
        for name, metres in _METRES_IN.items():
            if values[name]:
                return meanings.bottom(telegram, values[name] * metres, datum)
        return meanings.bottom(telegram, None, datum)

    return depth


def _depth_and_draft(telegram: Sentence, values: Values) -> list[Record]:
    """A positive offset reaches up to the water line, and a negative one down to the keel."""
    draft = offset if (offset := values["offset_m"] or 0) > 0 else None
    return meanings.bottom(telegram, values["depth_m"], "transducer", transducer_depth=draft)


def _position_by_system(telegram: Sentence, values: Values) -> list[Record]:
    """GNS has a mode letter for each satellite system, and one with a fix is enough."""
    modes = values["modes"] or ""
    return _position(telegram, values | {"mode": modes.lstrip("N")[:1] or modes[:1]})


def _three_depths(datum: Datum) -> Layout:
    return Layout(_depth_below(datum), depth_feet=measure("f"), depth_m=METRES, depth_fathoms=measure("F"))


LAYOUTS = {
    "CUR": Layout(
        status=TEXT,
        data_set=INTEGER,
        layer=NUMBER,
        depth_m=NUMBER,
        direction_deg=NUMBER,
        direction_reference=TEXT,
        speed_knots=NUMBER,
        reference_depth_m=NUMBER,
        heading_deg=NUMBER,
        heading_reference=TEXT,
        speed_reference=TEXT,
    ),
    "DBK": _three_depths("keel"),
    "DBS": _three_depths("surface"),
    "DBT": _three_depths("transducer"),
    "DDC": Layout(dimming=TEXT, brightness_percent=NUMBER, palette=TEXT, status=TEXT),
    "DPT": Layout(_depth_and_draft, depth_m=NUMBER, offset_m=lenient(NUMBER), range_m=_ALSO_NUMBER),
    "GGA": Layout(
        _position,
        utc_s=TIME,
        latitude=LATITUDE,
        longitude=LONGITUDE,
        quality=INTEGER,
        satellites=_ALSO_INTEGER,
        hdop=_ALSO_NUMBER,
        altitude_m=_ALSO_METRES,
        geoid_separation_m=_ALSO_METRES,
        correction_age_s=_ALSO_NUMBER,
        station=TEXT,
    ),
    # The date stays text: the EK80 specification puts the day first, and Trimble's receivers the month.
    "GGK": Layout(
        _position,
        utc_s=TIME,
        date=TEXT,
        latitude=LATITUDE,
        longitude=LONGITUDE,
        quality=INTEGER,
        satellites=_ALSO_INTEGER,
        pdop=_ALSO_NUMBER,
        ellipsoid_height_m=measure("M", lambda text: number(text.removeprefix("EHT"))),
    ),
    "GLL": Layout(_position, latitude=LATITUDE, longitude=LONGITUDE, utc_s=TIME, status=TEXT, mode=TEXT),
    "GNS": Layout(
        _position_by_system,
        utc_s=TIME,
        latitude=LATITUDE,
        longitude=LONGITUDE,
        modes=TEXT,
        satellites=_ALSO_INTEGER,
        hdop=_ALSO_NUMBER,
        altitude_m=_ALSO_NUMBER,
        geoid_separation_m=_ALSO_NUMBER,
        differential_age_s=_ALSO_NUMBER,
        station=TEXT,
        integrity=TEXT,
    ),
    "HDG": Layout(
        _corrected_heading,
        sensor_heading_deg=NUMBER,
        deviation_east_deg=EASTERLY,
        variation_east_deg=EASTERLY,
    ),
    "HDM": Layout(magnetic_heading_deg=_MAGNETIC),
    "HDT": Layout(_heading, heading_deg=_TRUE),
    "MTW": Layout(temperature_c=measure("C")),
    "RMC": Layout(
        _position_and_speed,
        utc_s=TIME,
        status=TEXT,
        latitude=LATITUDE,
        longitude=LONGITUDE,
        speed_knots=NUMBER,
        course_deg=NUMBER,
        ddmmyy=TEXT,
        variation_east_deg=incidental(EASTERLY),
        mode=TEXT,
    ),
    "THS": Layout(_heading, heading_deg=NUMBER, status=TEXT),
    "VBW": Layout(
        _both_speeds,
        water_ahead_knots=NUMBER,
        water_starboard_knots=NUMBER,
        water_status=TEXT,
        ground_ahead_knots=NUMBER,
        ground_starboard_knots=NUMBER,
        ground_status=TEXT,
        stern_water_starboard_knots=NUMBER,
        stern_water_status=TEXT,
        stern_ground_starboard_knots=NUMBER,
        stern_ground_status=TEXT,
    ),
    "VHW": Layout(
        _through_water, heading_deg=_TRUE, magnetic_heading_deg=_MAGNETIC, speed_knots=_KNOTS, speed_kmh=_KMH
    ),
    "VLW": Layout(
        _distance,
        water_total_nmi=_MILES,
        water_trip_nmi=_MILES,
        ground_total_nmi=_MILES,
        ground_trip_nmi=_MILES,
    ),
    "VTG": Layout(
        _over_ground,
        course_deg=_TRUE,
        magnetic_course_deg=incidental(_MAGNETIC),
        speed_knots=_KNOTS,
        speed_kmh=_KMH,
        mode=TEXT,
    ),
    "ZDA": Layout(
        utc_s=TIME, day=INTEGER, month=INTEGER, year=INTEGER, zone_hours=INTEGER, zone_minutes=INTEGER
    ),
}
