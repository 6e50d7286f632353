"""What the sounder should be doing, and what it must not. It has no I/O and no clock."""
