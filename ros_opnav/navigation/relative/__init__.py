"""Navigation relative to a known target: one filter, and a channel for each sensor."""
