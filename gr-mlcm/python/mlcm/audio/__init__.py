"""Codes sound with Opus, blends it with an analog programme, and carries it between clocks."""
