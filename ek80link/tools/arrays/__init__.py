"""Recordings as arrays of Sv: in memory for `load`, and as CF netCDF for `convert`.

The files are read twice. The first reading (`layout`) finds the channels, the ping times and the longest
ping, and so the arrays' shape and size before any is made. The second (`filling`) puts each ping in its
place, a block of pings at a time. It writes to numpy arrays and to netCDF variables alike, which is why a
file equals what `load` gives. `variables` lists them both.

The layout is echopype's: (channel, ping_time, range_sample). Nothing is resampled. Each ping has its own row
of ranges, so the range, the sample interval and the water may change at any ping.
"""
