"""The ship's sensors: telegrams to records, and records to NMEA sentences."""

from ek80link.formats.sensors.decoding import decode, decoded, describe
from ek80link.formats.sensors.encoding import encode
from ek80link.formats.sensors.syntax import sentence

__all__ = ["decode", "decoded", "describe", "encode", "sentence"]
