"""The pose of a known spacecraft from one camera."""
