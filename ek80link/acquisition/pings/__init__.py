"""From the sounder's separate messages to whole pings.

Every message goes to two places. `assembler` holds its content until the ping can go, which takes at most
0.6 s unless the settings are known to be changing. `missing` only notes that it came, and judges seconds
later which channels of that ping never did. So a slow verdict on a loss never delays the data.
`adcp_turns` tells it which of the announced pings were an ADCP's.

`navigation` gives the sounder's own position and motion at each ping, and `tally` counts for the status.
"""
