"""The EC150 ADCP's two outputs. No real example of either is public.

datagram      the Beam Velocity datagram's bytes, both ways
geometry      beam velocities into currents, and all that is inferred on the way
decoder       a datagram's records, and what in them speaks against those inferences
files         `.adcp`: one datagram after another, as they came
ices          the names in an ICES SONAR-netCDF4 file
ices_reader   such a file's records. `tools.arrays.currents` writes one
"""

from ek80link.formats.adcp import files
from ek80link.formats.base import Format

FORMAT = Format(name="adcp", sniff=files.sniff, scan=files.scan, read=files.read, writer=files.AdcpWriter)
