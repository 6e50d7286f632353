"""Which settings each ping was made with. Samples under the wrong ones would be silently wrong.

1. `watcher` follows the sounder's parameters (`names`), by notification, and by reading when those are late.
2. `history` places each change between two pings. Changes and the announcements of pings come in one ordered
   stream, so an announcement proves that every change before it has arrived.
3. `describe` turns the values at a ping into records. `pulse_estimator` and `reference` add the effective
   pulse length, which the network does not give.
4. `pairing` gives a ping that description, and emits a Configuration when new files must begin. If a change
   turns up after its ping was recorded, it says so in the file and the journal.

`learned` holds what outlives a connection: the pulses, the channels' numbers, what the echoes show of the
samples' origin and of the `bottom_datum`, and the `drift` that tells a sensor's noise from a real change.
`water_change` holds new files back while control writes several of the water's values.
"""
