"""What a person ashore is told: a digest of each period, and the alarms as they come.

A digest sums the journal's lines between two `digest` lines, with the sums that status uses. So every line is
in exactly one digest, whatever the clock does, and a run that follows a kill finds the rest of the period in
the journal. A gap that is under way is told as far as it has come, and later digests tell only the rest.

Every message goes into the store, which writes it to disk and knows which of them the broker has not had.
Making, writing and sending are separate jobs, so that a disk which hangs holds up no alarm, and a broker
which hangs holds up nothing at all.

    shore      ends each period, and joins the parts below to the service
    tally      the journal's events of one period, with `gaps`
    earlier    where the last run left off
    passage    the track and the depth, and `echogram` the picture, from the live stream
    digest     puts these together, within the size limit
    notices    which changes of the alarms are sent, and when
    store      the messages, in memory and in their `folder`
    sender     what is sent next, and when to try again
    mqtt       one connection to the broker, in a thread of its own
"""
