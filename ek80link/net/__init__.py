"""UDP, TCP and serial endpoints."""
