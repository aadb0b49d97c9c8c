"""Obstacle filters, the disturbance observer and the thrust curve. No I/O."""
