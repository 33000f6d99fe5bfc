"""A secondary layer on a running DVB broadcast: its frames, and a receiver of both layers."""
