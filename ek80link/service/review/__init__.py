"""Looking back: what the page asks for once, as against what streams to it.

    echoes   one screenful of one channel, from the recorded files
    reader   runs that in a process of its own, so that it shares neither the GIL nor a fault with reception
    marks    a day's stretches, alarms, notes and transects, worked out from the journal's events
    day      feeds `marks` with this run's events, and with earlier runs' from the journal's end
    zones    the outlines of the zones around a place
    queries  what the routes take

The process that `reader` starts imports this file, so it imports nothing.
"""
