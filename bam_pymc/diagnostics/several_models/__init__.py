"""Comparing several models of one stock, and combining their draws."""
