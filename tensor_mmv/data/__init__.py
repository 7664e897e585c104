"""Any input as checked blocks of samples. Start at :func:`.inputs.as_rows`."""
