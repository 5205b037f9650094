"""Velocity fields, and the ways in which tables become one."""
