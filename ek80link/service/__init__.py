"""The running service: its wiring, its status, and the HTTP server.

`app.Service` makes acquisition, the recorder and control, and joins them. Each record from acquisition's
outlet goes first to the recorder, which only queues it, and then to control and the page. All of that runs on
one event loop, so none of it may block: disks are used from threads.

    runner       the process: signals and the log (`logs`)
    jobs         restarts a part that fails, with an alarm, so that the others carry on
    heartbeat    reviews health each second for the journal and systemd, and logs losses
    mismatches   the warnings that need two parts to tell
    reload       takes the edited config file, and says how the file differs from what is in force
    status       what `GET /api/status` gives. Its alarms come from the registry in `runtime.health`
    summary      the last hour and day, summed from the journal's events
    notebook     people's notes, which wait for a ping file through a restart
    earlier      reads what earlier runs journalled, for those two and the page
    quality      runs the measures of `survey.quality` on the stream, and keeps their recent tallies
    checkpoint   how far the service has heard, from which the next start works out its downtime
    config/      finding, reading and checking the config file
    transects/   the marks of the cruise's transects
    shore/       a digest of each period, kept on disk and sent to a broker
    web/         the API and the metrics; `queries` is shared with the commands that take --host
    review/      recorded echoes, the last 24 hours and the zones' outlines, as the page asks for them
    live/        the page, and the WebSocket behind it
"""
