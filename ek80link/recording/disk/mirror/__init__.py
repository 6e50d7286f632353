"""A second copy of every closed file, which passes `verify` at any moment.

mirror   the thread, its backlog and its alarm
source   what a recording folder has to be copied: only recordings that its manifest lists, and the journal
target   the writing and checking of the copies

Nothing is remembered between runs: what is still to be copied follows from the two manifests.
"""
