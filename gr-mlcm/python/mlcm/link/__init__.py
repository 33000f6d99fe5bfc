"""The link: packets, files and sound in frames, over any PHY. Its clock is an argument."""
