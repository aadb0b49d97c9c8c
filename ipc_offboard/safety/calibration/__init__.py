"""Whether mocap's rigid body is the flight controller's, and by how much it is not. No I/O."""
