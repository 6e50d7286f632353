"""Records to bytes and bytes to records, on streams that the caller opens."""
