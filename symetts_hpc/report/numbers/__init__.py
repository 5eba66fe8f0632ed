"""Results as JSON, CSV and datasets."""
