"""Rotations, time and the camera model."""
