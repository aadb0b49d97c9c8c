"""The lab with Gazebo as its physics, and real PX4 on Gazebo's vehicle."""
