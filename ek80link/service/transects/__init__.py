"""Transects: marking them, and keeping the marks through a kill, a full disk and a change of folder.

The journal is the record. Each change is a line that gives the whole transect under its next revision, so
lines can be read in any order and from several folders, and one that is repeated does no harm.

- `marker` takes the commands, and is the package's one face.
- `register` has each transect's latest line, and the rules that a change must meet.
- `history` says how the sounder's clock stood, and where the ship was, at a time on the host's clock.
- `files` starts new files at a mark, and tells them their cruise and transect.
- `saving` sees that each folder has the lines that it needs, and `store` reads and writes them there.
- `when` reads a time as people type it.

Pings are selected by the sounder's clock. A start goes by that clock as the next ping shows it, and an end as
the last ping showed it. So a start that no ping has followed yet is corrected if the next one calls for that.

The service remembers a day of positions while it runs, so a mark that is backdated further, or to before a
restart, has none. Clocks within 2 s of each other count as the same.

Marks survive a kill, even on a full disk, where they wait in `.ek80link-transects` until the journal takes
them. If no folder can be written at all, the command exits 1 and status warns, but the mark is in force.
"""
