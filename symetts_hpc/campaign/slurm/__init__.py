"""Submitting jobs, and living within one."""
