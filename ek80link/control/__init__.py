"""Everything that the service does to the sounder.

The rest of the service knows only `controller.Controller`. Behind it:

    commands     what a person asks for: done at once, and kept as an order in the state
    reconciler   one round: asks the rules what the sounder should be doing, and mends any difference
    pinging      the duties of a round that stop the sounder, make it passive and start it
    expected     the duty that holds the sounder's settings against the presets
    inhibits     gives an inhibit, and ends one whose time is up
    monitor      reads the sounder, yields to the operator's changes, and makes the Situation
    actuator     the only code that writes to the sounder
    pending      what it has written that the sounder shows only after the next ping
    policy/      pure. `rules` say what is wanted, in order of rank; `interlocks` say what is forbidden
    state/       orders and earlier values, kept through a restart. They change only in `Store.change`
    routines/    soft start, noise measurement and timed presets, with the overrides that undo them
    zones/       where the ship could be, and so which zones are in force
    seabed/      the adaptive interval, and the depth outputs
    runner       the lock that puts commands and rounds in one line, and the sleep between rounds
    report       status, alarms and warnings, with `standing` for orders of the config file that are not met

Who may start the sounder? Only two callers do: `commands`, for a person, and `pinging`, when `rules.pinging`
says so, for a standing order, a duty cycle or the end of a zone. Both go through `routines/running.py`, which
makes the start a soft one if so configured, and then through the actuator, which asks `interlocks.check`
right before each write. An inhibit is put in the state before its command takes the lock, so even a command
that is half done meets it.

Four things always hold:

- With no [control] table and no command, nothing is written, not even when the service stops.
- The earlier value is on disk before a routine changes a parameter. An ending, an abort and a crash then all
  restore it in the same way.
- Doubt makes for silence. State that cannot be read inhibits, old state raises nothing until a person accepts
  it, and a write that is not known to be harmless counts as transmitting.
- A stop depends on nothing but the link: not on the disk, the state or an interlock.

This file imports nothing, so that the command line can parse an interval without loading pydantic and numpy.
"""
