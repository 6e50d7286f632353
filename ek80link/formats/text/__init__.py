"""The formats that are lines of text: XYZ, CSV, JSON lines and sensor logs."""
