"""What control remembers through a restart."""
