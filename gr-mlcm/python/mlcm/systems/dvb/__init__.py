"""DVB-S2 and DVB-S as samples, and a hierarchical secondary layer on a DVB broadcast."""
