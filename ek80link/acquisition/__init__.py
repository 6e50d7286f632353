"""The sounder and the ship's feeds, turned into records."""
