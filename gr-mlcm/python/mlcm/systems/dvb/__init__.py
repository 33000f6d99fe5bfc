"""A DVB broadcast upgraded with a hierarchical secondary layer."""
