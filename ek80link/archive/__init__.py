"""A folder of recordings: the names of its files, its manifest, and reading them."""
