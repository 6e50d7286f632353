"""Where recordings go: the folder, the fallback and the mirror."""
