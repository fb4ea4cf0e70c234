"""Writing and reading bags."""
