"""What a result says: edges and their effects, links, shocks and spillover."""
