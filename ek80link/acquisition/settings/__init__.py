"""Which settings each ping was made with."""
