"""The estimation core: it knows no sensor and no vehicle."""
