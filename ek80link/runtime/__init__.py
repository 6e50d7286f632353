"""What every part of the running service is handed. None of it loads numpy."""
