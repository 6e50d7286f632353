"""One-off jobs on files and sounders."""
