"""The asyncio face of the protocol."""
