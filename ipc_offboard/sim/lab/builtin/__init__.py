"""The built-in autopilot behind MAVLink."""
