"""The default method: from noise and moments to a count. Start at :mod:`.method`."""
