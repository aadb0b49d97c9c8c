"""The gaps by which flights are judged. Nothing that steers the vehicle shares this geometry."""
