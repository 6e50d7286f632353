"""Looking back: what the page asks for once, as against what streams to it.

    echoes   one screenful of one channel, from the recorded files
    reader   runs that in a process of its own, so that it shares neither the GIL nor a fault with reception
    marks    a day's stretches, alarms, notes and transects, worked out from the journal's events
    day      feeds `marks` with this run's events, and with earlier runs' from the journal's end
    zones    the outlines of the zones around a place
    queries  what the routes take

The process that `reader` starts imports this file, so it imports nothing.

A span may be an hour, but ends early, and says so, at 1,000 pings or 256 MB of the files. A band of up to 512
samples shows each. A thin link gets 250 pings of 128 bins. Four requests may wait, and each may read for
30 s. A wait of over 1.6 usual intervals is hatched as No pings.

The strip of 24 hours is renewed each minute (ten on a thin link), and sooner after a change. It goes back no
further than the journal's last 4 MB at the service's start. Beyond 100 marks of a kind, near ones become one
that gives their count. Zones are simplified to 400 points and the nearest 40 parts, and the view takes in the
nearest when it is within three miles.
"""
