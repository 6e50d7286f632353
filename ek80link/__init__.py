"""Remote control and recording for the Simrad EK80 echo sounder."""

__version__ = "0.1.0"
