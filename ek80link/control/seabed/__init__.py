"""The adaptive interval and range, and the depth outputs."""
