"""What is worked out from a stream of records. Nothing here has a file or a clock."""
