"""The page, and the live data behind it."""
