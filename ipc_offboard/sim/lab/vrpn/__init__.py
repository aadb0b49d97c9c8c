"""The lab as a VRPN server."""
