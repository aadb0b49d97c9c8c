"""The report: one HTML page that works offline, made from flight logs alone."""
