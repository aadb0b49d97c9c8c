"""Reports, benchmarks and campaigns."""
