"""Checks and measurements that come before a trial trains."""
