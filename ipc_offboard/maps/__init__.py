"""Maps: point clouds, meshes and Gazebo worlds, read and made ready for a flight."""
