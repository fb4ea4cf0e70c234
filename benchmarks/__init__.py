"""Timings and many-seed statistics: `make bench`."""
