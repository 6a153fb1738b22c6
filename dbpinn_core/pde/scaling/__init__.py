"""Find the scales that make a problem's numbers of order one."""
