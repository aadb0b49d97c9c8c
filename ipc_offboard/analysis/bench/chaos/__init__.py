"""`bench chaos`: drawn flights, from arming to disarming, in search of a gap in the protection."""
