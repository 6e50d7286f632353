"""What every part of the running service is handed. None of it loads numpy.

    clock      the only source of the time, and `Wakeup`, on which a task sleeps until its next deadline
    periods    when periodic work is due, so that all of it shares one waking
    alarms/    every alarm, as a type. A new one goes here
    warnings/  every warning
    drops      the reasons under which something dropped is counted
    health     the registry that asks each part for those three, and journals each alarm's rise and end
    events/    every event of the journal
    config     what the config file's tables share
    files      small files: reading one as people save it, and replacing one durably
    mounts     whether a folder's own disk is there, so that nothing is read or made in its place

The manual's pages of alarms and events are made from these types by `make docs`.
"""
