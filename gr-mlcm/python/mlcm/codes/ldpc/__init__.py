"""Low-density parity-check codes: the standards' families, and matrices of the user's own."""
