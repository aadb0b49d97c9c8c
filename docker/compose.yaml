# A simulated flight on PX4's published SITL image, with telemetry on MQTT. See docs/docker.md.
services:
  px4:
    image: px4io/px4-sitl:${PX4_TAG:-v1.18.0-rc1}
    # On Docker Desktop, the image's own entrypoint would send MAVLink to the host instead.
    entrypoint: ["/opt/px4/bin/px4", "-d"]
    init: true
    environment:
      PX4_SIM_MODEL: sihsim_quadx
      # The vehicle of lab.yaml. The simulator's own weighs 1 kg.
      PX4_PARAM_SIH_MASS: "2.3"
      PX4_PARAM_SIH_IXX: "0.03"
      PX4_PARAM_SIH_IYY: "0.03"
      PX4_PARAM_SIH_IZZ: "0.06"
      PX4_PARAM_SIH_T_MAX: "12.0"
      PX4_PARAM_SIH_L_ROLL: "0.177"
      PX4_PARAM_SIH_L_PITCH: "0.177"
      PX4_PARAM_SIH_Q_MAX: "0.19"
    ports:
      - "127.0.0.1:18570:18570/udp"  # for a ground station

  mqtt:
    image: eclipse-mosquitto:2
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
    ports:
      - "127.0.0.1:1883:1883"

  app:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    # PX4 sends to 127.0.0.1:14540, so the two share one network stack.
    network_mode: service:px4
    depends_on: [px4, mqtt]
    command: ["fly", "--config", "configs/lab.yaml", "--set", "mqtt.host=mqtt", "--yes"]
    init: true
    stop_grace_period: 60s  # SIGTERM asks for a landing
    volumes:
      - runs:/home/pilot/runs

volumes:
  runs:
    name: ipc-offboard-runs
