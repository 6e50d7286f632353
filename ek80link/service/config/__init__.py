"""The config file: finding it, reading it as people save it, and checking its tables."""
