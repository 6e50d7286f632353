"""What several formats share: fields, framing, netCDF, and the writer of calibrated profiles."""
