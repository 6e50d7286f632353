"""Real `.raw` files, served as the sounder that recorded them."""
