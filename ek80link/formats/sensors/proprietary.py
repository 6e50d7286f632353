"""Makers' own sentences."""

from ek80link.formats.sensors import meanings, nmea
from ek80link.formats.sensors.layout import (
    INTEGER,
    METRES,
    NUMBER,
    TEXT,
    TIME,
    Layout,
    Values,
    incidental,
    measure,
)
from ek80link.records import Record, Sentence


def _heave(telegram: Sentence, values: Values) -> list[Record]:
    return [] if values.get("status") == "V" else meanings.attitude(telegram, heave=values["heave_up_m"])


def _motion(telegram: Sentence, values: Values) -> list[Record]:
    heave = values["heave_up_m"] if "heave_up_m" in values else meanings.scaled(values["heave_down_m"], -1)
    return meanings.attitude(
        telegram,
        roll=values["roll_deg"],
        pitch=values["pitch_deg"],
        heave=heave,
        heading=values["heading_deg"],
    )


def _seabed(telegram: Sentence, values: Values) -> list[Record]:
    return meanings.bottom(telegram, values["depth_m"], "surface", values["hardness_db"])


_HEIGHTS = Layout(headrope_to_footrope_m=METRES, headrope_to_bottom_m=METRES)
_SPREAD = Layout(door_spread_m=METRES)
_WATER_LEVEL = Layout(water_level_m=NUMBER)

#: After any talker.
BY_FORMATTER = {
    "DFT": _WATER_LEVEL,
    "OFS": Layout(drop_keel_m=NUMBER),
    "HEV": Layout(_heave, heave_up_m=NUMBER),
    "HFB": _HEIGHTS,
    "HB2": _HEIGHTS,
    "TDS": _SPREAD,
    "TS2": _SPREAD,
    "TPR": Layout(range_m=METRES, relative_bearing_deg=measure("P"), depth_m=METRES),
    "TPT": Layout(range_m=METRES, true_bearing_deg=measure("P"), depth_m=METRES),
}

#: By the whole address.
BY_ADDRESS = {
    # The specification's format line spells DFT so.
    "KMDF": _WATER_LEVEL,
    # The UHDAS logger's own clock, ahead of each sentence. Its days count from 0.
    "PYRTM": Layout(year=INTEGER, decimal_day=NUMBER, uptime_days=NUMBER),
    "PTNLGGK": nmea.LAYOUTS["GGK"],
    "PASHR": Layout(
        _motion,
        utc_s=incidental(TIME),
        heading_deg=measure("T"),
        roll_deg=NUMBER,
        pitch_deg=NUMBER,
        heave_up_m=NUMBER,
        roll_accuracy_deg=incidental(NUMBER),
        pitch_accuracy_deg=incidental(NUMBER),
        heading_accuracy_deg=incidental(NUMBER),
        aiding=INTEGER,
        imu_status=INTEGER,
    ),
    "PSIMDHB": Layout(
        _seabed,
        utc_s=TIME,
        transducer=INTEGER,
        frequency_khz=measure("KHZ"),
        depth_m=METRES,
        hardness_db=measure("DB"),
        nasc=NUMBER,
    ),
}

#: By the address and the first field.
BY_SUBTYPE = {
    "PTNL,GGK": nmea.LAYOUTS["GGK"],
    "PFEC,GPhve": Layout(_heave, heave_up_m=NUMBER, status=TEXT),
    "PSXN,23": Layout(_motion, roll_deg=NUMBER, pitch_deg=NUMBER, heading_deg=NUMBER, heave_down_m=NUMBER),
    "PSIMP,D": Layout(
        time=TEXT,
        date=TEXT,
        measurement=TEXT,
        unit=TEXT,
        sensor=INTEGER,
        channel=INTEGER,
        value=NUMBER,
        change_rate=NUMBER,
        quality=INTEGER,
        interference=INTEGER,
        signal_db=NUMBER,
        noise_db=NUMBER,
        gain_db=NUMBER,
        cable=INTEGER,
        error=INTEGER,
    ),
    "PSIMP,F": Layout(
        **{
            f"{name}_{sensor}": field
            for name, field in (("type", TEXT), ("channel", INTEGER), ("offset", NUMBER))
            for sensor in (1, 2, 3)
        }
    ),
}
