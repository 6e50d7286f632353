"""The EK80 wire, with no sockets and no clock.

The specification leaves these points open, and `ek80link doctor` reports what a sounder does.

- Text messages are sent short, accepted at any length, and end at the first NUL. They are UTF-8 or else
  Windows-1252, and requests follow the sounder.
- An RTR's number is the one after `SeqNo:`, or else the first. A finished write is never replayed: a read
  takes its number. An unknown number ends the link.
- The number in the server's ALI is only a hint of a lost reply. Replies are matched by `rid`.
- Splitting. A request over 1,399 bytes is refused, never split. Parts of a reply may share a number or take
  one each. Parts of a notification may be slices or each complete.
- XML may have any tag case and order, and no `fault`. A non-zero `errorcode` or negative `errorcode1` is a
  failure. Channels are separated by commas, and other arrays by semicolons if there is one.
- PRD numbers may count datagrams or messages, so gaps are not counted as loss. A fragment has its stated
  size, up to 64 KiB.
- Record sizes may be 32 or 36 bytes for a bottom, 16 or 24 for integration, and 4,008 or 4,016 for noise.
  Extra bytes are kept as `surplus`.
- Single targets start at byte 10, or at 16 if only that fits.
- An echogram's header is 24 bytes if a plausible range follows the time. Otherwise the length and the
  requested pixels tell 8 from 24.
- PowerAngle is taken as two counts, a block of power and a block of angles. That is unproven, so the service
  subscribes to each by itself.
- `Complex4Float32` and `Complex3Float32` have no published layout. Only the doctor asks.
- ADCP velocities have a time if their first eight bytes are a date from 1970 to 2199.
- Notified strings are 8-bit, or UTF-16 if every second byte is 0.
- The first notification seen sets the base number, and values are checked by reading. If it is 32 or less,
  those from 1 are asked for first, at the port that they come from. A current value is read unless it comes
  by itself.
- `_ES` after an id, and the path of `NoiseEstimate`, are tried by reading, never by setting, and remembered.
- Starting and stopping use `PlayState`, or else bit 0 of `OperationMode`. The EK Adaptive Logger's source
  says that leaving Single step stops the pinging, so `start=True` starts it afterwards.
- `PingTime` may have no value, as LSSS's source suggests. It then reads as empty text until it is notified.
- The datum of depths is found from the echo. The order of angles is set in the config file.
"""
