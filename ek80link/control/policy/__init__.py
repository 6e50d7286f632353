"""What the sounder should be doing, and what it must not. No I/O and no clock."""
