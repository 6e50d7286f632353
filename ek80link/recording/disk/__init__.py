"""Where recordings go: the folder, the fallback and the mirror.

A mount point on a folder's path must be mounted if `/etc/fstab` lists it, or if it was mounted earlier in the
run. An empty folder such as `/mnt/data` may be a mount point, so it is used only after 15 s without a disk.
"""
