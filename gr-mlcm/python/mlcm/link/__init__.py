"""Puts bytes and packets into link frames and takes them out. It knows no symbols or codecs."""
