"""What a reader is shown of an estimate."""
