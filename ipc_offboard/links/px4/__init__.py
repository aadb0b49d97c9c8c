"""The link to PX4, through MAVSDK. NED and FRD end here."""
