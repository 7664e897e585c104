"""What a reader is shown: the page, the figures and the folder, all views of one result."""
