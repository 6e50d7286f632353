"""The one owner of the sounder's settings."""
