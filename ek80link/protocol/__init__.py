"""The EK80 wire, with no sockets and no clock."""
