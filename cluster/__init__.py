"""Reach the machines that trials run on."""
