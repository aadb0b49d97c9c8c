"""References from files: timed points, polynomials and recorded bodies."""
