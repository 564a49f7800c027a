"""Proposals for the particle filter, and the check for users' own."""
