"""Records, frames, quaternions and ellipsoids that every other package shares."""
