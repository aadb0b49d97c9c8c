# yaml-language-server: $schema=config.schema.json
# The paper's scenario 2: a star, crossed by a post on a robot that circles the origin.
# The paper gives the post's size and circle. The star, the speed and the height are our choice.
version: 1

reference: {kind: star, radius_m: 1.5, segment_s: 8}

obstacles:
  - {name: post, semi_axes_m: [0.1, 0.1, 0.6], mocap_body: post}

sim:
  bodies:
    post: {kind: circle, centre_m: [0, 0, 0.8], radius_m: 0.5, speed_m_s: 0.22}
