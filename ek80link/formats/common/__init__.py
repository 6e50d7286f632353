"""What several formats share, from fields and framing to the writer of calibrated profiles."""
