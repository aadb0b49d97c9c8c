"""NatNet, MAVSDK and MQTT. Wire formats and foreign frames end here."""
