"""The calls that differ between Linux and Windows. Only Linux's fast reception lies elsewhere, in `net`.

    clocks      the two clocks at their finest, and what tells one boot from the next
    files       opening, renaming, syncing and locking, beside other programs that hold the same files
    private     files that only the service and its operators may read
    places      the system's own folders
    sockets     listening beside other programs, arrival times, and the causes of failures
    event_loop  the service's event loop
    process     being asked to stop, priorities, cores and memory
    arguments   wildcards and `~` in a command's paths
    output      standard output and error
    win32       the calls of Windows that Python lacks, for the modules above

A function does the same job on both systems, and says so where one of them cannot. `make lint` checks the
types for both, and `make test-windows` runs the Windows half under Wine.
"""

import sys

#: For the choice of a remedy's words, or between two ways that both systems have.
WINDOWS = sys.platform == "win32"
