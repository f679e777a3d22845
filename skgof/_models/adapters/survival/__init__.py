"""The adapters of survival models."""
