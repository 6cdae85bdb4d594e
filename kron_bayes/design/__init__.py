"""The lagged regression behind a network, and the map from scales to its edges."""
