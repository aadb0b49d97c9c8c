"""A grid of config values and seeds, flown in `sim`."""
