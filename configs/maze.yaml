# yaml-language-server: $schema=config.schema.json
# A room given as a map: a Gazebo world with two walls and a table. The reference is a straight line
# through both walls, so the vehicle has to find its own way there and home.
version: 1

reference: {kind: waypoints, points_m: [[-1.65, -1.5, 1.3], [1.7, 1.6, 1.3]], segment_s: 8}

obstacles:
  - {name: maze, shape: map, path: maze.world}
