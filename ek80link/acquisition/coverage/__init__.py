"""Whether the pings that are due come, and the span and cause of every stretch in which they did not.

`pings.missing` names each ping that left a trace. It cannot see one that left none, and a firewall or a
pulled cable takes the announcements along with the data. So here nothing depends on being told of a ping:

- `activity` follows what the sounder says it is doing, and asks when notifications may be lost. A reply
  comes by the same way as the login, so while there is a link at all, this is known.
- `due` holds the age of the newest data against that, for the sounder as a whole.
- `turns` does the same for each channel, counted in the other channels' pings.
- `ledger` puts each moment down to a ping, a gap or a stretch, and finds the holes between two pings.
- `outages` owns the stretch that is under way, whatever its cause, and journals it when it ends.

`check` runs these on a connection and mends what it can, and `coverage` holds what outlives one.
"""
