"""Configuration, wiring, health and HTTP."""
