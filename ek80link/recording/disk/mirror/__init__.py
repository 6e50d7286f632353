"""A second copy of every closed file, which passes `verify` at any moment.

mirror     the threads, the status and the alarm
backlog    what a recording folder has that its copy lacks
contents   the recordings that a folder lists and holds
target     the writing and checking of the copies

Nothing is remembered between runs: what is still to be copied follows from the two folders.
"""
