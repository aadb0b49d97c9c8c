"""The cameras behind NatNet."""
