"""From a table's cells to a time index.

`columns` gives each row a stamp, reading text with `dates` and numbers with `serials`. `timeline`
then takes the stamps through the window, the zone, repeats and `resampling`, once each.
"""
