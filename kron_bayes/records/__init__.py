"""What a result holds, and the plain helpers that all its readers share."""
