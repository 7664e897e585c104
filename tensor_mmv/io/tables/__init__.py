"""From the cells of a text file or a sheet to numbers and names. Start at :mod:`.table`."""
