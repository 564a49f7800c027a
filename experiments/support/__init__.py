"""Helpers for all of ``experiments``: names, safe text, exact floats and parallel jobs."""
