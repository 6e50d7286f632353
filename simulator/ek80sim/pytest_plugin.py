"""The ek80_simulator fixture."""
