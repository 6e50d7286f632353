"""What each subscription makes of a ping. A scene and a replay go through the same processing."""
