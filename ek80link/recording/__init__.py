"""Records to files: rotation, durability, recovery, the manifest, the journal and the disk guard."""
