"""Trellises: the layered graphs whose paths are the legal vectors, each with its compiled kernels."""
