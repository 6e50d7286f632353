"""Records to files, so that neither a crash nor a failing disk loses one in silence.

`recorder.Recorder.submit` only queues a record (`intake`). A thread of its own takes the queue in batches and
gives each record to one `stream` for each format, which decides when a file begins and ends. A ping
wakes that thread, and 0.15 s later it syncs the files and then the `journal`. What the feeds send goes along
with that, or by itself after 0.4 s.

A file is a `.part` until it is whole (`parts`). It enters the manifest just before it loses that ending, and
`recovery` finishes whatever a crash left. A stream keeps each record until it is synced, so that after a
failed write it can put them in a new file, in the fallback folder if need be (`disk/`). What cannot be kept
is counted and journalled by the span (`losses`), and an alarm stays up until the disk passes its check again
or, if that would prove nothing, until a later ping is on it (`failing`).

`own_files/` is apart from all this. It copies the EK80's own files into the same folder and manifest.
"""
