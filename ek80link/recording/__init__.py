"""Records into rotating, durable files."""
