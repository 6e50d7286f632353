"""Recordings as arrays: in memory for `load`, and as CF netCDF."""
