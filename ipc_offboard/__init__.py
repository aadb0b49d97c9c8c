"""NMPC flight among moving obstacles for PX4 quadrotors in a motion-capture room."""
