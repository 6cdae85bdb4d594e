"""The numerical core: the likelihood with the impulse responses integrated out."""
