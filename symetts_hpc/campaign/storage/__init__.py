"""The files of a run. docs/storage.md describes them for readers."""
