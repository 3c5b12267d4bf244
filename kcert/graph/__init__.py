"""Exact algorithms on edge arrays. Internal."""
