"""Where recordings go: the folder and the fallback."""
