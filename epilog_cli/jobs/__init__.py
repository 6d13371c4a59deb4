"""File to file: naming, batches and reports."""
