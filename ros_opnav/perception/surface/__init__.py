"""Features that stay fixed on a surface, from intensity and range images."""
