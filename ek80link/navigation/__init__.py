"""Where the ship was and how it lay."""
