"""VRPN, which Vicon Tracker, Nokov, Qualisys and Motive can all serve."""
