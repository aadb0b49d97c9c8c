"""The NMPC: its formulations, their compilation and one control step."""
