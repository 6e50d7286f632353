"""From the sounder's separate messages to whole pings, and the account of those that never came."""
