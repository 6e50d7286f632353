"""The ship's sensors: telegrams to records, and records to NMEA sentences.

IEC 61162-450 tag blocks are kept in the log, but the `UdPbC` header is not. A sentence needs no checksum, and
one of an unknown kind is recorded as text and counted as `undecoded`. Faults are counted too:

- `noise`, `line too long`, `bad checksum` and `cut short` reach the log, but not the ping files. A sentence
  with no checksum is cut short if another breaks in, or if it lacks a line end and its kind had a checksum
  before.
- With `bad tag block checksum` the ping files get only the sentence, and with `unreadable fields` only its
  text.
- `receive buffer full`, `not a kongsberg datagram`, `not decoded before closing` and `internal error` are
  lost.

A telegram over 2,048 bytes is logged as noise, and a log's line over 256 KiB is damage. An unfinished
telegram is passed on as it is after 0.4 s, or when it is from the quietest of over 64 senders on one port.
"""

from ek80link.formats.sensors.decoding import decode, decoded, describe
from ek80link.formats.sensors.encoding import encode
from ek80link.formats.sensors.syntax import sentence

__all__ = ["decode", "decoded", "describe", "encode", "sentence"]
