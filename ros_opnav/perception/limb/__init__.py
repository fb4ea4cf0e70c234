"""A planet's direction and range from its outline in one image."""
