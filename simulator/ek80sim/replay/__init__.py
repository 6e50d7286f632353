"""Real `.raw` files, served as the sounder that recorded them.

A replay serves each file's channel ids, settings, water, times and NMEA once, and stopping it is a pause.
Power and angles are the file's bit for bit, cut to the subscribed range and 30,000 samples, and never padded.
Sv uses the file's filters, and targets and the bottom are detected anew, guided by any `.bot`. At any speed,
a ping waits until the last has left.

- Complex CW is served as power and angles. An EK60 file keeps its absorption, and shows water that implies
  it.
- Complex FM is served as compressed power and angles. What a real sounder sends for FM is unknown.
- Other FM pings, samples that do not start at 0 m, and damage are left out and counted. A file with nothing
  else in its first 100 ping times is refused.
- Pauses are cut to 60 s, or 1 s between files. Latitude is −90 until the first position.
- Setting a channel, the water or the ship is refused, as are angles that the file lacks. The interval has no
  effect.
"""
