"""Changes that last for a time and are then undone."""
