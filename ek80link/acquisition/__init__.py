"""The sounder and the ship's feeds, turned into one stream of records.

The rest of the service knows only `acquisition.Acquisition`, and hands it one outlet. Behind it:

    supervisor   logs in, logs in again after any failure, and has `outages` tell of the time between
      receiver   one connection: it subscribes, hands each message to the logic below, and keeps its deadlines
        pings/      messages -> whole pings, and a Gap for each ping that never came
        settings/   parameter values -> the settings of each ping
    feeds/       NMEA, motion telegrams and a multibeam -> records under the host's time of arrival
    merge        both -> one stream on the sounder's clock, with one source of navigation, and the track
    own_files/   the files that the EK80 writes -> the reference, a check of our pings, and FM

A ping does not arrive as one thing. Each channel's power, angles and bottom come as separate messages that
share only a time stamp, and the settings come on another socket, among the announcements of the pings' times.
`pings.assembler` gathers the messages. It lets a ping go once `settings.history` is sure of the values that
were in force for it, and `settings.pairing` is where the ping then gets its settings.

Three things always hold:

- The logic in `pings` and `settings` has no clock and, but for the watcher, no socket. It is handed the time,
  and gives its next deadline. That time stands still while the process is held up (`pausing_clock`), because
  what seems late is then only waiting in its socket.
- A ping that left any trace is either passed on or given as a Gap. Time without a link is an outage.
- Nothing here writes to the sounder, and nothing waits for a disk.
"""
