"""Gazebo, through its own command-line tool."""
