"""The general GNU Radio blocks and the radios. Nothing below this folder imports GNU Radio."""
