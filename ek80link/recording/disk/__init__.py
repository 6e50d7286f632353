"""Where recordings go: the folder, its mount, and the fallback."""
