"""A made-up sea, and the echoes that it returns."""
