"""What a reader is shown: the figure in :mod:`.plotting`, the page in :mod:`.page`."""
