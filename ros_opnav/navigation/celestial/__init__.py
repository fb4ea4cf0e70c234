"""Celestial navigation: from stars and an AHRS to a place on the Earth."""
