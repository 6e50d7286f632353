"""A simulated EK80."""
