"""Traces: reading them in chunks, and numbering their pages."""
