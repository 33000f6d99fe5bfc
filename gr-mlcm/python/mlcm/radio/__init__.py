"""Files of samples and of audio, and running a flowgraph between them."""
