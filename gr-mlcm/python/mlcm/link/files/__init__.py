"""Sends files and pipes with repair frames, and receives them whole or says that they are not."""
