"""Digital Radio Mondiale, modes A to D."""
