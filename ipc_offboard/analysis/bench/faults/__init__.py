"""`bench faults`."""
