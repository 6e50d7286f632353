"""The file tools and `load`. Each reads an `archive.selection`, and `cli` has its options and printing."""
