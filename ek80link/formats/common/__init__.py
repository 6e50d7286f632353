"""What several formats share: fields, framing, and the writer of calibrated profiles."""
