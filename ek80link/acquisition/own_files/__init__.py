"""Follows the files that the EK80 itself writes, which hold what the network lacks.

    own_files   the face, on the event loop: it is shown our stream, and says what is true now
    follower    a thread that watches the folder and reads the newest `.raw` as it grows (`tail`)
    agreement   pairs that file's pings with ours, and keeps the verdict

Three things come of it. The first ping of each channel in each file becomes the reference, for filters, beam
types and mountings. Every ping is compared with ours. And an FM ping, of which the network has no usable
samples, goes to the outlet as a Profile of its Sv, some seconds after its time. The recorder passes those
over, because `recording.own_files` keeps the file itself.

Only the follower touches the folder, and nothing waits for it, so a share that hangs costs nothing else.
"""
