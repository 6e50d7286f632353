"""Keeping the sounder silent, or passive, in protected water.

`position` says where the ship was last known to be, and how far it can have come since. `watch` holds that
against the zones, and gives the Situation the ones that are in force. The rules and the interlocks do the
rest for a silent zone, and `passive` makes the channels passive for the other kind.
"""
