"""`voice-weak`: bursts with their synchronisation and header spread over their whole length."""
