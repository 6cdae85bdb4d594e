"""Fits of many subjects, beside the pooled fit and the two methods that the field uses."""
