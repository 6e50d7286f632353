"""What several formats share: fields, framing, a file's ends, netCDF, and the writer of calibrated profiles."""
